package shipper

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A lease needs no clocks to agree: its holder rewrites the record every
// renewEvery, and a standby takes over when it has seen no change for leaseTime.
const (
	renewEvery = 3 * time.Second
	leaseTime  = 12 * time.Second
)

const stateVersion = 1

// sinkState is a sink's record in the bucket. It outlives the consumer and the stream.
type sinkState struct {
	V        int       `json:"v"`
	Holder   string    `json:"holder,omitempty"`
	Identity string    `json:"identity,omitempty"`
	Start    Position  `json:"start"` // where the sink first attached
	Position Position  `json:"position"`
	Moved    time.Time `json:"moved,omitzero"`
	Error    string    `json:"error,omitempty"`
}

var errLeaseLost = errors.New("another shipper took the sink over")

// record is a sinkState and the right to replace it.
type record struct {
	sinkState
	kv       jetstream.KeyValue
	key      string
	revision uint64
	saved    sinkState
	savedAt  time.Time
}

func loadRecord(ctx context.Context, kv jetstream.KeyValue, sink string) (*record, error) {
	r := &record{kv: kv, key: sink}
	entry, err := kv.Get(ctx, sink)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return r, nil
	}
	if err == nil {
		r.revision = entry.Revision()
		err = json.Unmarshal(entry.Value(), &r.sinkState)
	}
	if err == nil && r.V > stateVersion {
		err = fmt.Errorf("format version %d is newer than this release", r.V)
	}
	if err != nil {
		return nil, fmt.Errorf("read the state of sink %s in bucket %s: %w", sink, kv.Bucket(), err)
	}
	return r, nil
}

// save fails with errLeaseLost if anyone else has written the record since.
func (r *record) save(ctx context.Context) error {
	r.V = stateVersion
	value, err := json.Marshal(r.sinkState)
	if err != nil {
		return err
	}
	started := time.Now()
	var revision uint64
	if r.revision == 0 {
		revision, err = r.kv.Create(ctx, r.key, value)
	} else {
		revision, err = r.kv.Update(ctx, r.key, value, r.revision)
	}
	if errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
		return errLeaseLost
	}
	if err != nil {
		return fmt.Errorf("save the sink's state: %w", err)
	}
	r.revision, r.saved, r.savedAt = revision, r.sinkState, started
	return nil
}

// claim returns the sink's record, for a shared sink once its lease is ours.
func (w *worker) claim(ctx context.Context, kv jetstream.KeyValue, shared bool) (*record, error) {
	defer w.update(func(s *SinkStats) { s.Standby = false })
	var seen uint64
	var since time.Time
	for {
		r, err := loadRecord(ctx, kv, w.Name)
		if err != nil || !shared {
			return r, err
		}
		if r.revision != seen {
			seen, since = r.revision, time.Now()
		}
		if r.Holder == "" || r.Holder == w.instance || time.Since(since) > leaseTime {
			r.Holder = w.instance
			if err := r.save(ctx); !errors.Is(err, errLeaseLost) {
				return r, err
			}
		} else if st, _ := w.snapshot(); !st.Standby {
			w.log.Info("another shipper holds the sink; standing by")
			w.update(func(s *SinkStats) { s.Standby, s.Error = true, "" })
		}
		if !sleep(ctx, checkEvery) {
			return nil, ctx.Err()
		}
	}
}
