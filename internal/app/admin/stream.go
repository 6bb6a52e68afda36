package admin

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/shipper"
)

// Stream is a connection to the audit stream. Its Shipper is not running: it
// serves for status, following and dead letters.
type Stream struct {
	*shipper.Shipper
	admin *Admin
	nc    *nats.Conn
}

// Connect connects to NATS. The caller closes the result.
func (a *Admin) Connect() (*Stream, error) {
	url, options, err := a.natsAccess()
	if err != nil {
		return nil, err
	}
	nc, err := natsconn.Connect(url, options...)
	if err != nil {
		return nil, fmt.Errorf(`%w; is "slogtrail run" running?`, err)
	}
	s, err := shipper.New(nc, shipper.Options{Stream: a.Config.ShipperStream(), Log: a.Log})
	if err != nil {
		nc.Close()
		return nil, err
	}
	return &Stream{Shipper: s, admin: a, nc: nc}, nil
}

// Close closes the connection.
func (s *Stream) Close() { s.nc.Close() }

// ReplayTo sends to the named sink, again, what the stream has stored since the
// given time. It returns how many events the sink took, also with an error.
func (s *Stream) ReplayTo(ctx context.Context, sink string, since time.Time) (sent int, err error) {
	err = s.admin.withRoute(sink, func(route shipper.Route) error {
		sent, err = s.Replay(ctx, route, since)
		return err
	})
	return sent, err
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
