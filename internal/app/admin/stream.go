package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/shipper"
)

// Stream is a connection to the audit stream. Its Shipper is not running: it
// serves for status, following and dead letters.
type Stream struct {
	*shipper.Shipper
	admin *Admin
	nc    *nats.Conn
	js    jetstream.JetStream
}

// Connect connects to NATS. The caller closes the result.
func (a *Admin) Connect() (*Stream, error) {
	url, login, err := a.natsAccess()
	if err != nil {
		return nil, err
	}
	nc, err := natsconn.ConnectAs(url, login)
	if err != nil && a.Config.NATS.URL == "" {
		return nil, fmt.Errorf(`%w; is "slogtrail run" running?`, err)
	}
	if err != nil {
		return nil, err
	}
	api := a.Config.NATS.API()
	running := a.ownShipper()
	if api == (natsconn.API{}) {
		api = natsconn.API{Domain: running.Domain, Prefix: running.APIPrefix}
	}
	js, jsErr := api.Open(nc)
	s, err := shipper.New(nc, shipper.Options{
		Stream: a.Config.ShipperStream(), Domain: api.Domain, APIPrefix: api.Prefix, StoreBytes: running.StoreBytes, Log: a.Log,
	})
	if err = cmp.Or(err, jsErr); err != nil {
		nc.Close()
		return nil, err
	}
	return &Stream{Shipper: s, admin: a, nc: nc, js: js}, nil
}

// ownShipper returns the shipper that runs on the data directory, unless the command is about another server.
func (a *Admin) ownShipper() daemon.Running {
	running := daemon.Find(a.Config)
	if url := a.Config.NATS.URL; url != "" && natsconn.Display(url) != running.NATS {
		return daemon.Running{}
	}
	return running
}

// Close closes the connection.
func (s *Stream) Close() { s.nc.Close() }

// withRefusal adds the reason to the error of a request that was not permitted, which itself only times out.
func (s *Stream) withRefusal(err error) error {
	if refusal := s.nc.LastError(); err != nil && errors.Is(refusal, nats.ErrPermissionViolation) {
		return fmt.Errorf("%w (%w); log in as a user who may", err, refusal)
	}
	return err
}

// Retried counts the dead letters of a retry.
type Retried struct{ Delivered, Total int }

// RetryDeadLetters offers dead letters to their sinks again, and removes those
// that are taken. It retries those of one sink or, for "", of all. A letter or a
// sink that fails is a warning, so that it does not keep the others back.
func (s *Stream) RetryDeadLetters(ctx context.Context, only string) (Retried, error) {
	var result Retried
	var sinks []string
	for letter, err := range s.DeadLetters(ctx, only) {
		if err != nil {
			return result, err
		}
		result.Total++
		if !slices.Contains(sinks, letter.Sink) {
			sinks = append(sinks, letter.Sink)
		}
	}
	for _, sink := range sinks {
		delivered, err := s.retrySink(ctx, sink)
		result.Delivered += delivered
		if IsUsage(err) && only != "" { // the user named a sink that cannot be retried
			return result, err
		}
		if err != nil {
			s.admin.Warn(err.Error())
		}
	}
	return result, nil
}

func (s *Stream) retrySink(ctx context.Context, sink string) (delivered int, err error) {
	err = s.admin.withRoute(sink, func(route shipper.Route) error {
		for letter, err := range s.DeadLetters(ctx, sink) {
			if err != nil {
				return err
			}
			if err := s.Retry(ctx, route, letter); err != nil {
				s.admin.Warn(fmt.Sprintf("dead letter %d of %s stays: %v", letter.Seq, sink, err))
				continue
			}
			delivered++
		}
		return nil
	})
	return delivered, err
}

// RemoveDeadLetters deletes dead letters for good, and puts that on record. It takes those of
// one sink or, for "", of all; if seqs are given, only those, each of which must exist.
func (s *Stream) RemoveDeadLetters(ctx context.Context, sink string, seqs []uint64) (removed int, err error) {
	var letters []shipper.DeadLetter
	unknown := slices.Clone(seqs)
	for letter, err := range s.DeadLetters(ctx, sink) {
		if err != nil {
			return 0, err
		}
		if len(seqs) == 0 || slices.Contains(seqs, letter.Seq) {
			letters = append(letters, shipper.DeadLetter{Seq: letter.Seq, Sink: letter.Sink})
			unknown = slices.DeleteFunc(unknown, func(seq uint64) bool { return seq == letter.Seq })
		}
	}
	if len(unknown) > 0 {
		return 0, fmt.Errorf(`there is no such dead letter: %v; nothing was removed; see "slogtrail deadletter list"`, unknown)
	}
	if len(letters) == 0 {
		return 0, nil
	}
	err = s.admin.withOwnEvents(ctx, func(env config.Env) (err error) {
		bySink := map[string]int64{}
		for _, letter := range letters {
			if err = s.RemoveDeadLetter(ctx, letter); err != nil {
				break
			}
			bySink[letter.Sink]++
			removed++
		}
		for _, name := range slices.Sorted(maps.Keys(bySink)) {
			details := event.Prune{Sink: name, Before: time.Now(), Events: bySink[name], Reason: "dead_letters"}
			env.Audit.InfoContext(ctx, "dead letters were removed", catalog.Prune.Attr(details))
		}
		return err
	})
	return removed, s.withRefusal(err)
}
