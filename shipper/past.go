package shipper

import (
	"context"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Past is where a sink stood in the stream of a server that it has left. A sink's
// position is kept on its server, so without this the new one would take it for a new sink,
// and nothing would tell of the events that it left behind.
type Past struct {
	Position Position `json:"position"`
	// End is the last message of that stream, if it is known that none will follow. Else it is zero.
	End Position `json:"end,omitzero"`
}

// gapsAfter returns the gap of a sink that left the stream at the given position, unless it had everything.
func (p *Past) gapsAfter(at Position) []event.Gap {
	gap := event.Gap{Reason: reasonRecreated, FirstStreamSeq: at.Seq + 1}
	if !p.End.Stored.IsZero() {
		if at.Seq >= p.End.Seq {
			return nil
		}
		gap.LastStreamSeq = p.End.Seq
		gap.Count = p.End.Seq - at.Seq
	}
	return []event.Gap{gap}
}

// Pasts returns where each sink of the stream stands, for its [Route] on another server.
// The stream must take no more events.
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
		at, err := acknowledged(ctx, have.stream, state.consumer, state.Position)
		if err != nil {
			return nil, err
		}
		pasts[name] = Past{Position: at, End: end}
	}
	return pasts, nil
}
