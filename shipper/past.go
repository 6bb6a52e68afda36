package shipper

import (
	"cmp"
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Past is where a sink stood at the end of an earlier run. A sink's position is kept on its
// server, so without this another server could not tell of the events that it left behind.
type Past struct {
	// Stream is when the stream was created, which tells it from others. Zero is unknown.
	Stream   time.Time `json:"stream,omitzero"`
	Position Position  `json:"position"`
	// End is the last message of that stream, if it is known that none will follow. Else it is zero.
	End Position `json:"end,omitzero"`
}

func (p *Past) hasEnd() bool { return p != nil && !p.End.Stored.IsZero() }

// wasRestoredAs tells, of a past that is in the stream, whether that is a copy which came without
// the bucket. In the stream itself, a state is missing because someone wants the sink to start afresh.
func (p *Past) wasRestoredAs(stream jetstream.Stream) bool {
	return p != nil && !p.Stream.IsZero() && (p.hasEnd() || !isSameTime(p.Stream, stream.CachedInfo().Created))
}

// gaps returns the gap of a sink that has left the stream, unless it had everything.
func (p *Past) gaps() []loss {
	if p == nil || p.hasEnd() && p.Position.Seq >= p.End.Seq {
		return nil
	}
	gap := event.Gap{Reason: reasonRecreated, FirstStreamSeq: p.Position.Seq + 1}
	if p.hasEnd() {
		gap.LastStreamSeq = p.End.Seq
		gap.Count = p.End.Seq - p.Position.Seq
	}
	return []loss{{gap, p.Position.Stored, cmp.Or(p.End.Stored, time.Now())}}
}

// streamLeft returns where the sink stood in another stream, if it comes from one of which this server cannot know.
func (a *attachment) streamLeft(ctx context.Context, stream jetstream.Stream, isKnownHere bool) (*Past, error) {
	own := a.checkpoint.Position
	if !a.isStore() {
		_, own = a.snapshot()
	}
	if own.Stored.IsZero() && (a.isStore() || a.Past == nil) { // a new sink, or an empty store
		return nil, nil
	}
	past := *cmp.Or(a.Past, &Past{})
	past.Position = cmp.Or(own, past.Position)

	if here := a.state.Position; isKnownHere {
		wasRecreatedHere := stream.CachedInfo().Created.After(here.Stored)
		isStale := !past.Position.isAfter(here) // another shipper may have gone on since
		if past.hasEnd() {
			isStale = past.End.equals(a.state.Left)
		}
		if past.Stream.IsZero() || wasRecreatedHere || isStale || own.equals(here) {
			return nil, nil
		}
	}
	if isHere, err := past.isIn(ctx, stream); isHere || err != nil {
		return nil, err
	}
	return &past, nil
}

// isIn reports whether p is in the given stream, or in one of which that is a restored copy.
func (p *Past) isIn(ctx context.Context, stream jetstream.Stream) (bool, error) {
	if p.Position.Stored.IsZero() { // all that is known is that the sink was elsewhere
		return false, nil
	}
	for _, message := range []Position{p.Position, p.End} {
		stored, err := storedAt(ctx, stream, message.Seq)
		if err != nil || !stored.IsZero() && stored.Equal(message.Stored) {
			return true, err
		}
	}
	created := stream.CachedInfo().Created
	if created.Equal(p.Stream) || !p.Stream.IsZero() && !isSameTime(created, p.Stream) {
		return created.Equal(p.Stream), nil
	}
	// The time leaves it open. It is this stream if retention alone explains that the message is gone.
	_, gaps, err := resume(ctx, stream, cmp.Or(p.End, p.Position))
	return !hasReason(gaps, reasonRecreated, reasonLostTail), err
}

// isSameTime compares when two streams or consumers were created. Members of a cluster differ slightly on that.
func isSameTime(a, b time.Time) bool { return a.Sub(b).Abs() <= time.Second }

// Positions returns how far this process has got with each sink that it has read for, for its [Route] in a later run.
func (s *Shipper) Positions() map[string]Past {
	pasts := map[string]Past{}
	for _, w := range s.running() {
		w.mu.Lock()
		if !w.streamCreated.IsZero() {
			pasts[w.Name] = Past{Stream: w.streamCreated, Position: w.at}
		}
		w.mu.Unlock()
	}
	return pasts
}

// Pasts is like Positions, but asks the server, and adds the stream's end. The stream must take no more events.
func (s *Shipper) Pasts(ctx context.Context) (map[string]Past, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	have, err := s.findAssets(ctx)
	if err != nil || have.stream == nil {
		return nil, err
	}
	end, err := endOf(ctx, have.stream)
	if err != nil {
		return nil, err
	}
	states, err := loadStates(ctx, have)
	if err != nil {
		return nil, err
	}
	pasts := map[string]Past{}
	for name, state := range states {
		if state.Start.Stored.IsZero() { // it has only a stand-in
			continue
		}
		at, err := acknowledged(ctx, have.stream, state.consumer, state.Position)
		if err != nil {
			return nil, err
		}
		pasts[name] = Past{Stream: have.stream.CachedInfo().Created, Position: at, End: end}
	}
	return pasts, nil
}
