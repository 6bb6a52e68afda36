package syslog

import (
	"context"
	"fmt"
	"time"
)

// shortLived is the age below which a connection that ends badly may never have worked. A
// balancer with nothing behind it takes what we write, and gives up after some seconds.
const shortLived = 30 * time.Second

// flush writes all that the open connection has not had, and makes a new connection if need be.
// A receiver may end one now and then, as when it restarts. It is an error if two in a row are short-lived.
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
		age := s.conn.age()
		s.drop(err)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case isTimeout(err):
			return fmt.Errorf("write to %s: %w", s.opts.Address, err)
		case s.closes > 1:
			return fmt.Errorf("%s closes each connection, the last after %s (%w); %s", s.opts.Address, age.Round(time.Millisecond), err, s.likelyCauses(age))
		case s.outbox.unconfirmed() > 0:
			s.opts.Log.Info("the receiver closed the connection; sending the last events again", "cause", err)
		}
	}
}

// send fails if the connection has ended.
func (s *Sink) send(ctx context.Context) error {
	// Writing to a connection that the receiver has closed would seem to work.
	if err := s.conn.end(); err != nil {
		return err
	}
	for _, p := range s.outbox.unwritten() {
		if err := s.conn.write(ctx, p.frames); err != nil {
			return err
		}
		p.end = s.conn.written()
	}
	arrived := s.conn.arrived()
	isTrusted := s.conn.age() >= s.trial()
	if err := s.conn.end(); err != nil {
		return err
	}
	if isTrusted {
		s.closes = 0
		s.lastLifetime = 0
	}
	s.outbox.confirm(arrived, isTrusted)
	return s.conn.checkMoving()
}

// trial is how long a connection must last before anything counts as delivered over it. After a
// short-lived one it must clearly outlast that, or a receiver that always hangs up would seem to work.
func (s *Sink) trial() time.Duration {
	return max(2*s.opts.ConfirmAfter, s.lastLifetime*5/4+s.opts.ConfirmAfter)
}

// drop gives the connection up. A close in good order, with nothing on its way, is a receiver's way
// with idle connections. After any other end, what counted as delivered may have been waiting unread.
func (s *Sink) drop(cause error) {
	age := s.conn.age()
	s.conn.close()
	s.conn = nil
	if isOrderly(cause) && !s.outbox.isInFlight() {
		s.outbox.forgetConfirmed()
		return
	}
	s.outbox.reopen()
	if age < max(shortLived, s.trial()) {
		s.closes++
		s.lastLifetime = min(age, shortLived)
	}
}

func (s *Sink) likelyCauses(age time.Duration) string {
	if age > 900*time.Millisecond { // a receiver that dislikes what we send says so at once
		return "check that a balancer in between has a working backend; if the cause is a short idle timeout, raise that or lower confirm_after"
	}
	port := "check that the port takes syslog without TLS"
	if s.opts.TLS != nil {
		port = "check that it accepts our certificate"
	}
	return fmt.Sprintf("%s, that any balancer has a backend, and framing and max_message_size (the largest message has %d bytes)", port, s.outbox.largest())
}
