package slogaudit

import (
	"errors"
	"fmt"

	"github.com/slogtrail/slogtrail/internal/producer/queue"
)

var (
	// ErrInvalid says that a record had no known action or no valid outcome,
	// and so became audit.unclassified.
	ErrInvalid = errors.New("slogaudit: the record has no known action or no valid outcome")
	// ErrQueueFull says that an event was dropped for lack of room.
	ErrQueueFull = errQueueFull()
	// ErrClosed says that an event was logged after Close.
	ErrClosed = errClosed()
)

// The queue makes these two errors. Functions keep its name out of the
// documentation above, as package io/fs does for its own.
func errQueueFull() error { return queue.ErrFull }
func errClosed() error    { return queue.ErrClosed }

// ViolationError tells OnError that a record broke a rule. The event was still published.
type ViolationError struct {
	Action string
	Field  string
	// Rule is one of the Rule constants of package schema, such as "not_allowed".
	Rule string
}

func (e *ViolationError) Error() string {
	return fmt.Sprintf("slogaudit: %s: field %q: %s", e.Action, e.Field, e.Rule)
}

// joinInvalid adds ErrInvalid to the result of Emit for an event that became audit.unclassified.
func joinInvalid(unclassified bool, err error) error {
	if unclassified {
		return errors.Join(ErrInvalid, err)
	}
	return err
}

func (t *trail) panicError(p any) error {
	return fmt.Errorf("slogaudit: recovered from a panic in a log call: %s", t.encoder.Redact(fmt.Sprint(p)))
}

// leftError is the result of Close. It names the worst that has become of any event.
func leftError(left queue.Left, cause error) error {
	switch {
	case left.Lost > 0:
		return fmt.Errorf("slogaudit: %d events that were only in memory are lost, unless the stream stored them without confirming it: %w",
			left.Lost+left.Stuck, cause)
	case left.Stuck > 0:
		return fmt.Errorf("slogaudit: %d events are only in memory, and are lost if the program ends before the spool's disk answers: %w",
			left.Stuck, cause)
	case left.MoreRuns && left.Spooled == 0:
		return fmt.Errorf("slogaudit: events of earlier runs stay in the spool for the next start: %w", cause)
	case left.MoreRuns:
		return fmt.Errorf("slogaudit: at least %d events stay in the spool for the next start: %w", left.Spooled, cause)
	case left.Spooled > 0:
		return fmt.Errorf("slogaudit: %d events stay in the spool for the next start: %w", left.Spooled, cause)
	}
	return nil
}

func nextError(err error) error { return fmt.Errorf("slogaudit: write to the ordinary log: %w", err) }
