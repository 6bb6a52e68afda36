package shipper

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/schema"
)

// Route is a sink and what it gets.
type Route struct {
	// Name also names the sink's durable consumer: up to 64 letters, digits, _ and -.
	Name   string
	Sink   Sink
	Filter Filter
	Limits Limits
	// Payload sends captured payloads to a sink that is no [Store].
	Payload bool
	// Replace lets a Store take a name that belongs to another one.
	Replace bool
	// StartNow lets a new sink begin with the next event, and not with the stream's oldest.
	// It changes nothing for a sink that has a position.
	StartNow bool
	// Past is where the sink stood after an earlier run. It counts if that was on another server.
	Past *Past
}

// Limits ends a batch at whichever is reached first. A bucket has defaults of its own.
type Limits struct {
	Events int           // default 2000, at most 10,000
	Bytes  int           // default 2 MiB; the last event may overshoot
	Wait   time.Duration // after the first event; default 10 ms
	// Interval is the least time between two batches that are not full. After a quiet
	// spell, the first still waits only for Wait. The default is 1 s for an archive, and
	// none for other sinks. Negative means none.
	Interval time.Duration
}

const (
	maxBatchEvents = 10_000
	usualWait      = 10 * time.Millisecond
)

// checked returns the route with its defaults filled in, or what is wrong with it.
func (r Route) checked() (Route, error) {
	l := &r.Limits
	var own Limits
	if sink, ok := r.Sink.(limited); ok {
		own = sink.Limits()
	}
	l.Events = cmp.Or(l.Events, own.Events, 2000)
	l.Bytes = cmp.Or(l.Bytes, own.Bytes, 2<<20)
	l.Wait = cmp.Or(l.Wait, own.Wait, usualWait)
	if sink, ok := r.Sink.(paced); ok {
		l.Interval = cmp.Or(l.Interval, sink.BatchInterval())
	}
	err := errors.Join(natsconn.CheckName(r.Name), r.Filter.check())
	if r.Sink == nil {
		err = errors.Join(err, errors.New("it has no Sink"))
	}
	if l.Events < 0 || l.Events > maxBatchEvents || l.Bytes < 0 || l.Wait < 0 {
		err = errors.Join(err, fmt.Errorf("batch limits cannot be negative, nor above %d events", maxBatchEvents))
	}
	if err != nil {
		return r, fmt.Errorf("sink %q: %w", r.Name, err)
	}
	if r.isStore() {
		r.Payload = true
	}
	return r, nil
}

func (r *Route) isStore() bool {
	_, ok := r.Sink.(Store)
	return ok
}

func (r *Route) isUnanswered() bool {
	_, ok := r.Sink.(unanswered)
	return ok && !r.isStore()
}

func (r *Route) isRebuildable() bool {
	store, ok := r.Sink.(rebuildable)
	return ok && r.isStore() && store.Rebuildable()
}

// admit reports whether the route gets e. If so, it removes a payload that the route has not asked for.
func (r *Route) admit(e *Event) bool {
	if !r.Filter.Match(e) {
		return false
	}
	if e.hasPayload && !r.Payload {
		e.JSON = event.WithoutPayload(e.JSON)
	}
	return true
}

// Filter selects events. An event must match one entry of each list that is not empty.
type Filter struct {
	Services []string
	// Actions holds names, or patterns in which * is any text: auth.*, *.delete.
	// The alias of a ready action, such as key.create, also matches that action.
	Actions    []string
	Outcomes   []schema.Outcome
	Workspaces []string
}

// Match reports whether e passes. No filter hides an audit.gap.
func (f *Filter) Match(e *Event) bool {
	return e.Action == event.ActionGap ||
		allows(f.Services, e.Service) && allows(f.Outcomes, e.Outcome) && allows(f.Workspaces, e.WorkspaceID) &&
			(len(f.Actions) == 0 || slices.ContainsFunc(f.Actions, func(p string) bool { return event.MatchAction(p, e.Action) }))
}

func allows[T comparable](list []T, v T) bool { return len(list) == 0 || slices.Contains(list, v) }

func (f *Filter) check() error {
	var faults []error
	for _, p := range f.Actions {
		faults = append(faults, event.CheckPattern(p))
	}
	for _, o := range f.Outcomes {
		if o == "" || event.Outcome(string(o)) != string(o) {
			faults = append(faults, fmt.Errorf("the outcome %q is not success, failure or denied", o))
		}
	}
	return errors.Join(faults...)
}
