package seal

import (
	"cmp"
	"math"
	"time"
)

// MaxSkew is how far two clocks are taken to differ, where nothing on record says more.
const MaxSkew = 24 * time.Hour

// Span is the Unix seconds from Span[0] up to, and without, Span[1]. The zero value is empty.
type Span [2]int64

// SpanBetween returns a span that covers the time from since to until. A zero time is no bound.
func SpanBetween(since, until time.Time) Span {
	s := Span{math.MinInt64, math.MaxInt64}
	if !since.IsZero() {
		s[0] = since.Unix()
	}
	if !until.IsZero() {
		s[1] = until.Unix() + 1
	}
	return s
}

// With returns the shortest span that covers s and t.
func (s Span) With(t time.Time) Span {
	return s.Union(Span{t.Unix(), t.Unix() + 1})
}

// Union returns the shortest span that covers both.
func (s Span) Union(o Span) Span {
	if s == (Span{}) || o == (Span{}) {
		return cmp.Or(s, o)
	}
	return Span{min(s[0], o[0]), max(s[1], o[1])}
}

// Overlaps reports whether the spans have a second in common.
func (s Span) Overlaps(o Span) bool { return max(s[0], o[0]) < min(s[1], o[1]) }

// EventTimes returns a span that covers the times of the events in r's file, up to r.
//
// A record without Times says only when the stream stored them. An event can be
// any time older than that, having waited in a spool, but newer only by a wrong clock.
func (r *Record) EventTimes() Span {
	if r.Times != (Span{}) || r.Offset+r.Length == 0 {
		return r.Times
	}
	name, _ := ParseName(r.File)
	stored := max(name.end().Unix(), r.StreamTime.Unix())
	return Span{math.MinInt64, stored + int64(MaxSkew/time.Second)}
}
