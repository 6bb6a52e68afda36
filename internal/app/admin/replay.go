package admin

import (
	"context"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/backfill"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/shipper"
)

// ReplayTo sends to the named sink, again, what the stream has stored from since on and, unless
// that is zero, before until. It returns how many events the sink took, also with an error.
func (s *Stream) ReplayTo(ctx context.Context, sink string, since, until time.Time) (sent int, err error) {
	err = s.admin.withRoute(sink, func(route shipper.Route) error {
		if begins := s.beginning(ctx); begins.After(since) {
			s.admin.Warn(fmt.Sprintf("the stream begins at %s, later than asked; for earlier events use --archive", begins.UTC().Format(time.RFC3339)))
		}
		sent, err = s.ReplayUntil(ctx, route, since, until)
		return err
	})
	return sent, err
}

// beginning returns the time from which on the stream has every message, or zero if it does not answer.
func (s *Stream) beginning(ctx context.Context) time.Time {
	stream, err := s.js.Stream(ctx, s.admin.Config.Stream.Name)
	if err != nil {
		return time.Time{}
	}
	switch info := stream.CachedInfo(); {
	case info.State.FirstSeq <= 1:
		return info.Created
	case info.State.Msgs == 0:
		return info.TimeStamp
	default:
		return info.State.FirstTime
	}
}

// ReplayArchive sends to the named sink the events of an archive whose own times lie in the range.
// It needs no NATS. An archive of the configuration is held to its own keys, unless others are given.
func (a *Admin) ReplayArchive(ctx context.Context, sink string, from search.Archive, r backfill.Range) (sent int, err error) {
	from, err = a.resolve(from)
	if err != nil {
		return 0, err
	}
	err = a.withRoute(sink, func(route shipper.Route) error {
		sent, err = backfill.Send(ctx, route, from, r)
		return err
	})
	return sent, err
}
