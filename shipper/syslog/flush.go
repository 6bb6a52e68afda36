package syslog

import (
	"context"
	"fmt"
)

// flush writes all that the open connection has not had, and makes a new connection if need be.
// A receiver may close one now and then, as when it restarts. It is an error if it closes new ones twice in a row.
func (s *Sink) flush(ctx context.Context) error {
	for {
		if s.conn == nil && s.outbox.unconfirmed() == 0 {
			return nil
		}
		if s.conn == nil {
			conn, err := dial(ctx, &s.opts)
			if err != nil {
				return fmt.Errorf("connect to %s: %w", s.opts.Address, err)
			}
			s.conn = conn
		}
		err := s.send(ctx)
		if err == nil {
			return nil
		}
		wasOnTrial := s.conn.age() < s.outbox.waits.trial
		s.drop(err)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if wasOnTrial {
			s.closes++
		}
		switch {
		case isTimeout(err):
			return fmt.Errorf("write to %s: %w", s.opts.Address, err)
		case s.closes > 1:
			return fmt.Errorf("%s closes each connection (%w); %s", s.opts.Address, err, s.likelyCauses())
		case s.outbox.unconfirmed() > 0:
			s.opts.Log.Info("the receiver closed the connection; sending the last events again", "cause", err)
		}
	}
}

// send fails if the connection has ended. After an early close it waits out the trial of the
// next connection: to return at once would make the sink look sound between two closes.
func (s *Sink) send(ctx context.Context) error {
	// Writing to a connection that the receiver has closed would seem to work.
	if err := s.conn.awaitEnd(ctx, 0); err != nil {
		return err
	}
	for _, p := range s.outbox.unwritten() {
		if err := s.conn.write(ctx, p.frames); err != nil {
			return err
		}
		p.end = s.conn.written()
	}
	if err := s.confirm(ctx); err != nil || s.closes == 0 {
		return err
	}
	if err := s.conn.awaitEnd(ctx, s.outbox.waits.trial-s.conn.age()); err != nil {
		return err
	}
	s.closes = 0
	return s.confirm(ctx)
}

// confirm tells the outbox how far the connection has got, if it is still open.
func (s *Sink) confirm(ctx context.Context) error {
	arrived, age := s.conn.arrived(), s.conn.age()
	if err := s.conn.awaitEnd(ctx, 0); err != nil {
		return err
	}
	s.outbox.confirm(arrived, age)
	return s.conn.checkMoving()
}

// drop gives the connection up, and has the outbox keep what it may have lost.
func (s *Sink) drop(cause error) {
	s.conn.close()
	s.conn = nil
	s.outbox.reopen(!isOrderly(cause))
}

func (s *Sink) likelyCauses() string {
	port := "check that the port takes syslog without TLS"
	if s.opts.TLS != nil {
		port = "check that it accepts our certificate"
	}
	return fmt.Sprintf("%s, and check framing and max_message_size against its settings (the largest message has %d bytes)", port, s.outbox.largest())
}
