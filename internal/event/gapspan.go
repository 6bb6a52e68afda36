package event

import (
	"strings"
	"time"
)

// A sink may notice a gap days after the events were lost, so the time of its audit.gap says little
// about theirs. Released schemas allow no more details, so the message has it.
const (
	spanStart  = "; it stored them between "
	spanMiddle = " and "
)

// WithSpan adds to a gap's message when the stream stored what is lost, if that is known.
func WithSpan(msg string, since, until time.Time) string {
	if since.IsZero() || until.Before(since) {
		return msg
	}
	return msg + spanStart + since.UTC().Format(time.RFC3339Nano) + spanMiddle + until.UTC().Format(time.RFC3339Nano)
}

// SpanIn returns the times that WithSpan has added to a message.
func SpanIn(msg string) (since, until time.Time, ok bool) {
	_, span, _ := strings.Cut(msg, spanStart)
	first, last, _ := strings.Cut(span, spanMiddle)
	since, sinceErr := time.Parse(time.RFC3339Nano, first)
	until, untilErr := time.Parse(time.RFC3339Nano, last)
	return since, until, sinceErr == nil && untilErr == nil
}
