package syslog

import "github.com/slogtrail/slogtrail/shipper"

// Frames returns what the sink would send for a batch.
func (s *Sink) Frames(b *shipper.Batch) string { return string(s.pack(b).frames) }

// AwaitEnd returns when the sink has seen the end of its connection.
func (s *Sink) AwaitEnd() { <-s.conn.ended }

// AgeConfirmed makes the confirmed events as old as the longest for which they are kept.
func (s *Sink) AgeConfirmed() {
	for _, p := range s.outbox.parcels {
		p.firstConfirmed = p.firstConfirmed.Add(-keepConfirmed)
	}
}
