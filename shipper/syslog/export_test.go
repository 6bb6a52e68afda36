package syslog

import "github.com/slogtrail/slogtrail/shipper"

// ConfirmAtOnce makes a sink confirm what the receiver's host has, without waiting for a close.
func (s *Sink) ConfirmAtOnce() *Sink {
	s.outbox.waits.settle = 0
	s.outbox.waits.trial = 0
	return s
}

// Frames returns what the sink would send for a batch.
func (s *Sink) Frames(b *shipper.Batch) string { return string(s.pack(b).frames) }

// AwaitEnd returns when the sink has seen the end of its connection.
func (s *Sink) AwaitEnd() { <-s.conn.ended }
