package search

import (
	"math"
	"slices"
	"time"
)

// Filter selects the events of a time range that meet all of its conditions. The zero value selects all.
type Filter struct {
	Since, Until time.Time // Until is exclusive
	Conditions   []Condition
	// ReadsPayload says that Match needs the whole event.
	ReadsPayload bool
}

// Condition is one parameter. An event meets it if it fits any of the choices or, with Not, none.
type Condition struct {
	Not bool
	Any []Choice
}

// Choice is one value of a parameter.
type Choice struct {
	// An event that fits has a term of each of the Lookups.
	Lookups []Lookup
	// Exact says that the reverse holds too, so an index need not read the event.
	Exact bool
	// test, if set, decides in place of the lookups. It needs nothing of a Row but its JSON.
	test func(*Row) bool
}

func choiceOf(l Lookup) Choice { return Choice{Lookups: []Lookup{l}, Exact: true} }

func (c Choice) fits(r *Row) bool {
	if c.test != nil {
		return c.test(r)
	}
	return !slices.ContainsFunc(c.Lookups, func(l Lookup) bool { return !r.has(l) })
}

// With returns the filter narrowed to the events that have a value.
func (f Filter) With(kind Kind, value string) Filter {
	added := Condition{Any: []Choice{choiceOf(exactly(kind, Clean(value)))}}
	f.Conditions = append([]Condition{added}, f.Conditions...) // an index tries them in order, and this one rules out most
	return f
}

// Asked returns the values of a kind that the filter asks for by name, one list for each condition that takes nothing else.
func (f Filter) Asked(kind Kind) (lists [][]string) {
	for _, condition := range f.Conditions {
		var values []string
		for _, c := range condition.Any {
			if len(c.Lookups) == 1 && c.Lookups[0] == exactly(kind, c.Lookups[0].Low) {
				values = append(values, c.Lookups[0].Low)
			}
		}
		if !condition.Not && len(values) == len(condition.Any) {
			lists = append(lists, values)
		}
	}
	return lists
}

// Range returns Since and Until as [Nanos], with the ends of time for those that are not set.
func (f Filter) Range() (since, until int64) {
	if f.Until.IsZero() {
		return Nanos(f.Since), math.MaxInt64
	}
	return Nanos(f.Since), Nanos(f.Until)
}

// Covers reports whether a time, given as [Nanos], lies within the range.
func (f Filter) Covers(nanos int64) bool {
	since, until := f.Range()
	return since <= nanos && nanos < until
}

// Match reports whether an event meets the conditions, whatever its time.
func (f Filter) Match(r *Row) bool {
	for _, condition := range f.Conditions {
		if slices.ContainsFunc(condition.Any, func(c Choice) bool { return c.fits(r) }) == condition.Not {
			return false
		}
	}
	return true
}

// MatchJSON is Match for an event that has not been read yet. It reads none whose text alone rules it out.
func (f Filter) MatchJSON(event string) bool {
	// A test needs only the JSON. With the payload left in it, more events fit, so none is ruled out wrongly.
	unread := &Row{Whole: event, Light: event}
	for _, condition := range f.Conditions {
		mayFit := func(c Choice) bool { return c.test == nil || c.test(unread) }
		if !condition.Not && !slices.ContainsFunc(condition.Any, mayFit) {
			return false
		}
	}
	return f.Match(RowOf(event))
}
