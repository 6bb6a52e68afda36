package shipper

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Of several shippers that can reach one sink, only the holder of its lease ships;
// the others are on standby. A lease needs no clocks to agree: its holder rewrites
// the sink's state every renewEvery, and a standby takes over when it has seen no
// change for leaseTime.
const (
	renewEvery = 3 * time.Second
	leaseTime  = 12 * time.Second
)

const stateVersion = 1

// sinkState is what the bucket holds for a sink. It outlives the consumer and the stream.
type sinkState struct {
	V        int       `json:"v"`
	Holder   string    `json:"holder,omitempty"`   // the shipper that has the lease
	Identity string    `json:"identity,omitempty"` // of the store that has the name
	Start    Position  `json:"start"`              // where the sink first attached
	Position Position  `json:"position"`
	Moved    time.Time `json:"moved,omitzero"` // when Position last changed
	Error    string    `json:"error,omitempty"`

	Verified Verification `json:"verified,omitzero"`
}

var errLeaseLost = errors.New("another shipper took the sink over")

// savedState is a sinkState and the revision that it has in the bucket, which
// is the right to replace it.
type savedState struct {
	sinkState
	kv       jetstream.KeyValue
	key      string
	revision uint64
	saved    sinkState // as the bucket has it
	savedAt  time.Time
}

func loadState(ctx context.Context, kv jetstream.KeyValue, sink string) (*savedState, error) {
	state := &savedState{kv: kv, key: sink}
	entry, err := kv.Get(ctx, sink)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return state, nil
	}
	if err == nil {
		err = state.decode(entry)
	}
	if err != nil {
		return nil, fmt.Errorf("read the state of sink %s in bucket %s: %w", sink, kv.Bucket(), err)
	}
	return state, nil
}

func (state *savedState) decode(entry jetstream.KeyValueEntry) error {
	state.revision = entry.Revision()
	if err := json.Unmarshal(entry.Value(), &state.sinkState); err != nil {
		return err
	}
	if state.V > stateVersion {
		return fmt.Errorf("format version %d is newer than this release", state.V)
	}
	return nil
}

// save fails with errLeaseLost if anyone else has written the state since.
func (state *savedState) save(ctx context.Context) error {
	state.V = stateVersion
	value, err := json.Marshal(state.sinkState)
	if err != nil {
		return err
	}
	started := time.Now()
	var revision uint64
	if state.revision == 0 {
		revision, err = state.kv.Create(ctx, state.key, value)
	} else {
		revision, err = state.kv.Update(ctx, state.key, value, state.revision)
	}
	if errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
		return errLeaseLost
	}
	if err != nil {
		return fmt.Errorf("save the sink's state: %w", err)
	}
	state.revision = revision
	state.saved = state.sinkState
	state.savedAt = started
	return nil
}

// loadAndLease returns the sink's state. For a shared sink it first takes the lease,
// and stands by for as long as another shipper keeps renewing it.
func (w *worker) loadAndLease(ctx context.Context, kv jetstream.KeyValue, shared bool) (*savedState, error) {
	defer w.update(func(s *SinkStats) { s.Standby = false })
	var revision uint64
	var unchangedSince time.Time
	for {
		state, err := loadState(ctx, kv, w.Name)
		if err != nil || !shared {
			return state, err
		}
		if state.revision != revision {
			revision = state.revision
			unchangedSince = time.Now()
		}
		if state.Holder == "" || state.Holder == w.instance || time.Since(unchangedSince) > leaseTime {
			state.Holder = w.instance
			err := state.save(ctx)
			if !errors.Is(err, errLeaseLost) { // else another standby was quicker
				return state, err
			}
		} else {
			w.standBy()
		}
		if !sleep(ctx, checkEvery) {
			return nil, ctx.Err()
		}
	}
}

func (w *worker) standBy() {
	if stats, _ := w.snapshot(); stats.Standby {
		return
	}
	w.log.Info("another shipper holds the sink; standing by")
	w.update(func(s *SinkStats) {
		s.Standby = true
		s.Error = ""
	})
}
