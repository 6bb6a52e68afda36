package shipper

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Status is the stream and its sinks as the server knows them, whichever shipper runs them.
type Status struct {
	Stream   string `json:"stream"`
	Messages uint64 `json:"messages"`
	Bytes    uint64 `json:"bytes"`
	FirstSeq uint64 `json:"firstSeq"`
	LastSeq  uint64 `json:"lastSeq"`
	// MaxBytes and MaxAgeSeconds are the stream's own settings; zero is no limit.
	MaxBytes      uint64  `json:"maxBytes"`
	MaxAgeSeconds float64 `json:"maxAgeSeconds"`
	// LimitBytes is how large the stream can grow: MaxBytes, or less if the account or the store has less left. Zero is unknown.
	LimitBytes uint64 `json:"limitBytes"`
	// Full says that the stream refuses events for lack of room, and NearlyFull that it has used four fifths of it.
	Full       bool `json:"full"`
	NearlyFull bool `json:"nearlyFull"`
	// Problem says why the stream takes no events; empty while it does.
	Problem string `json:"problem,omitempty"`
	// Warnings are for what needs attention, but keeps no event from any sink.
	Warnings []string `json:"warnings,omitempty"`

	Sinks []SinkStatus `json:"sinks"`
	// Leftovers are the sinks that still have a consumer, but are no longer run, as after a renaming.
	Leftovers []Leftover `json:"leftovers,omitempty"`
}

// Leftover is a sink that was renamed or removed, or whose shipper is down.
type Leftover struct {
	Name string `json:"name"`
	// Backlog counts the messages that it has not passed.
	Backlog uint64 `json:"backlog"`
}

// OK reports whether the stream takes events, has sinks, and none of them has a problem.
func (s Status) OK() bool {
	return s.Problem == "" && len(s.Sinks) > 0 && !slices.ContainsFunc(s.Sinks, func(sink SinkStatus) bool { return sink.Problem != "" })
}

// Status reports on the named sinks. With no names it reports on the sinks of
// Run or, if Run was not called, on all that the server knows of.
func (s *Shipper) Status(ctx context.Context, sinks ...string) (Status, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	have, err := s.findAssets(ctx)
	if err != nil {
		return Status{}, err
	}
	if have.stream == nil {
		return Status{}, s.whyNoStream()
	}
	states, err := loadStates(ctx, have)
	if err != nil {
		return Status{}, err
	}
	dead, err := s.countDead(ctx, have)
	if err != nil {
		return Status{}, err
	}
	now := serverTime(have.stream.CachedInfo())
	if len(sinks) == 0 {
		sinks = s.sinkNames()
	}
	current := currentSinks(states, now)
	if len(sinks) == 0 {
		sinks = current
	}

	status := s.streamStatus(ctx, have)
	status.Sinks = []SinkStatus{}
	if len(sinks) == 0 {
		status.Warnings = append(status.Warnings, "no sink is attached to the stream, so nothing is shipped; the shipper's log says why")
	}
	for _, name := range sinks {
		sink, err := s.sinkStatus(ctx, have, name, states[name])
		if err != nil {
			return Status{}, err
		}
		sink.DeadLetters = dead[name]
		status.Sinks = append(status.Sinks, sink)
	}
	for _, name := range slices.Sorted(maps.Keys(states)) {
		state := states[name]
		switch {
		case state.isRead(now) && state.StoreFull:
			status.noteFull("the server's or the account's store is full, so the stream takes no events; ask for more storage, or shorten stream.max_age")
		case !state.isRead(now) && !slices.Contains(sinks, name):
			status.noteLeftover(state, slices.Contains(current, name))
		}
	}
	return status, nil
}

func (s *Shipper) whyNoStream() error {
	advice := `"slogtrail run" creates it`
	for _, stats := range s.Stats() {
		advice = cmp.Or(stats.Error, advice)
	}
	return fmt.Errorf("stream %s: %w; %s", s.stream.Name, jetstream.ErrStreamNotFound, advice)
}

func (s *Status) noteLeftover(state *savedState, mayComeBack bool) {
	l := Leftover{Name: state.key, Backlog: s.LastSeq - state.passed()}
	s.Leftovers = append(s.Leftovers, l)
	what := "is a leftover of a sink that was renamed or removed"
	if mayComeBack {
		what = "belongs to a shipper that is DOWN, or is a leftover"
	}
	s.Warnings = append(s.Warnings, fmt.Sprintf(`%s %s. It has not passed %d of the messages; only if it is gone for good, run "nats consumer rm %s %s"`,
		l.Name, what, l.Backlog, s.Stream, state.consumer.Name))
}

// currentSinks returns the sinks that each shipper ran when it was last seen, also those that never attached.
func currentSinks(states map[string]*savedState, now time.Time) []string {
	latest := map[string]*savedState{} // by shipper
	var names []string
	for name, state := range states {
		switch other := latest[state.Shipper]; {
		case state.Shipper == "": // of the first release
			names = append(names, name)
		case other == nil || state.Seen.After(other.Seen):
			latest[state.Shipper] = state
		}
	}
	for _, state := range latest {
		sinks := strings.Fields(state.Sinks)
		// Another shipper that has one of its local stores is its successor, as after a change of the host's name.
		hasSuccessor := slices.ContainsFunc(sinks, func(name string) bool {
			store := states[name]
			return store != nil && store.Shipper != state.Shipper && store.isRead(now) && store.Holder == ""
		})
		if state.isRead(now) || !hasSuccessor {
			names = append(names, sinks...)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// countDead returns the number of dead letters by sink.
func (s *Shipper) countDead(ctx context.Context, have assets) (map[string]uint64, error) {
	counts := map[string]uint64{}
	if have.dead == nil {
		return counts, nil
	}
	info, err := have.dead.Info(ctx, jetstream.WithSubjectFilter(s.stream.deadSubject("*")))
	if err != nil {
		return nil, fmt.Errorf("count the dead letters: %w", err)
	}
	for subject, n := range info.State.Subjects {
		counts[strings.TrimPrefix(subject, s.stream.deadSubject(""))] = n
	}
	return counts, nil
}

// serverTime returns when the server gave the information, by its own clock.
func serverTime(info *jetstream.StreamInfo) time.Time { return beginning(info).Stored }
