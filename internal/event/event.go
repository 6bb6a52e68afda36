// Package event is the format of an audit event: its outcomes and limits, the
// actions that slogtrail itself logs, and how a line is read and escaped.
// docs/events.md describes the format for users.
//
// The subpackages make events. Package catalog says which fields an action may
// have, value reads the application's Go values, flat knows the keys that other
// programs use, redact removes secrets from text, and encode uses them all to
// turn a slog record into bytes. Code that only reads or ships events needs none
// of that.
//
// # Runs, holes and gaps
//
// These rules let a reader of the trail tell whether it is complete.
//
// A run is the lifetime of one handler, or of one ingest command. Each event
// carries the id of its run, and a seq that counts from 1 within the run. The
// queue assigns seq under its lock, so seq is the order of the log calls,
// whatever the clock did.
//
// An event takes a seq even if the queue is full and drops it, or its log call
// panics. So a lost event leaves a hole: a seq that is missing below the highest
// that arrived. A repeat that is only counted in a flood takes no seq, and is no
// loss. An event that is logged after Close takes none either; only OnError and a
// counter tell of it.
//
// A gap is an audit.gap event, which explains a loss. There are two kinds. A
// producer's gap names a run and the range of seq that the run lost. A sink's
// gap names the sink and a range of stream sequences, because the shipper never
// saw those messages and cannot know which runs they belonged to. It is taken to
// explain holes whose neighbours the stream stored on either side of that range,
// and no more events in all than its count. When the stream itself was lost, in
// whole or at its end, there is no count and only the first rule holds.
//
// A hole that a gap explains is a known loss. A hole that no gap explains is a
// fault, which "slogtrail verify" reports. Events that are lost from the very
// end of a run leave no hole, so only a gap can show that loss.
package event

import (
	"strings"

	"github.com/slogtrail/slogtrail/internal/text"
)

// Limits of the format.
const (
	MaxBytes       = 256 << 10 // of a whole event
	MaxTextBytes   = 1 << 10   // of a string, unless its field says otherwise
	MaxMsgBytes    = 4 << 10
	MaxListItems   = 1000
	MaxKeyBytes    = 128 // of a key in a map
	MaxViolations  = 32
	MaxNameBytes   = 64 // of a field's name inside a violation
	MaxActionBytes = 128
	MaxDepth       = 8 // of nested details
)

// TimeLayout is RFC 3339 with nine fraction digits. For UTC times, text order is time order.
const TimeLayout = "2006-01-02T15:04:05.000000000Z07:00"

// The outcomes of an event.
const (
	Success = "success"
	Failure = "failure"
	Denied  = "denied"
)

// Outcome returns the outcome that s spells, such as Denied for "deny", or "" if it spells none.
func Outcome(s string) string {
	if s == Success || s == Failure || s == Denied {
		return s
	}
	switch text.Fold(strings.ReplaceAll(strings.TrimRight(s, ". "), " ", "")) { // as people type it
	case Success, "allow", "allowed", "ok", "succeed", "succeeded", "successful", "granted", "permitted":
		return Success
	case Failure, "error", "failed", "fail", "errored", "unsuccessful", "timeout", "aborted", "canceled", "cancelled", "declined":
		return Failure
	case Denied, "deny", "forbidden", "unauthorized", "unauthorised", "unauthenticated", "rejected", "refused", "blocked",
		"accessdenied", "permissiondenied":
		return Denied
	}
	return ""
}

// OutcomeOfStatus returns the outcome that an HTTP status stands for.
func OutcomeOfStatus(status int) string {
	switch {
	case status == 401 || status == 403 || status == 429:
		return Denied
	case status >= 400:
		return Failure
	}
	return Success
}

// The rules that a record can break. Package schema repeats them for users.
const (
	NotAllowed = "not_allowed"
	WrongType  = "wrong_type"
	Invalid    = "invalid"
	Missing    = "missing"
	Truncated  = "truncated"
	Redacted   = "redacted"
)

// Violation names a field and the rule that it broke; never the value.
type Violation struct{ Field, Rule string }
