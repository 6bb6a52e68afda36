package shipper

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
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
	Left     Position     `json:"left,omitzero"` // the end of the other stream that the sink last came from

	// These let any process tell a sink that is read from one that is not.
	Shipper   string    `json:"shipper,omitempty"` // the one that wrote this
	Sinks     string    `json:"sinks,omitempty"`   // all that it ran then, with spaces between
	Seen      time.Time `json:"seen,omitzero"`     // when it did, by the server's clock
	Stopped   bool      `json:"stopped,omitempty"` // it was stopping
	StoreFull bool      `json:"storeFull,omitempty"`
	// Gathers is how long the sink lets events wait for their batch, in which time it is not stuck.
	Gathers time.Duration `json:"gathers,omitempty"`
}

// savedState is a sinkState and the revision that it has in the bucket, which
// is the right to replace it.
//
// A server whose store is full refuses writes to the bucket, but still lets a consumer
// be changed. The state is then kept in the consumer's metadata, so that the sink can drain.
type savedState struct {
	sinkState
	assets
	key      string
	revision uint64
	saved    sinkState // as the server has it

	consumer   *jetstream.ConsumerInfo // the sink's, as last seen; nil if it has none
	inConsumer map[string]string       // the metadata that holds the state, while the bucket does not
}

// loadState reads a sink's state. The consumer c is nil if the sink has none.
func loadState(ctx context.Context, have assets, sink string, c *jetstream.ConsumerInfo) (*savedState, error) {
	state := &savedState{assets: have, key: sink, consumer: c}
	value, err := state.readBucket(ctx)
	if text := state.consumerMeta(metaState); text != "" && (value == nil || state.consumerMeta(metaRevision) == state.revisionText()) {
		value = []byte(text)
		state.inConsumer = map[string]string{metaState: text, metaRevision: state.revisionText()}
	}
	if err == nil && value != nil {
		err = state.decode(value)
	}
	if err != nil {
		return nil, fmt.Errorf("read the state of sink %s: %w", sink, err)
	}
	return state, nil
}

// loadStates reads the state of each sink that has a consumer.
func loadStates(ctx context.Context, have assets) (map[string]*savedState, error) {
	consumers := map[string]*jetstream.ConsumerInfo{} // by sink
	list := have.stream.ListConsumers(ctx)
	for c := range list.Info() {
		sink, isStandIn := strings.CutSuffix(c.Name, standInSuffix)
		if c.Config.Metadata[metaSink] != "" && (!isStandIn || consumers[sink] == nil) {
			consumers[sink] = c
		}
	}
	if err := list.Err(); err != nil {
		return nil, fmt.Errorf("list the sinks: %w", err)
	}
	states := map[string]*savedState{}
	for sink, c := range consumers {
		state, err := loadState(ctx, have, sink, c)
		if err != nil {
			return nil, err
		}
		states[sink] = state
	}
	return states, nil
}

// readBucket returns nil if the bucket has nothing for the sink.
func (state *savedState) readBucket(ctx context.Context) ([]byte, error) {
	if state.bucket == nil {
		return nil, nil
	}
	entry, err := state.bucket.Get(ctx, state.key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", state.bucket.Bucket(), err)
	}
	state.revision = entry.Revision()
	return entry.Value(), nil
}

func (state *savedState) revisionText() string { return strconv.FormatUint(state.revision, 10) }

// hasOwnConsumer is false also if the sink has only a stand-in.
func (state *savedState) hasOwnConsumer() bool {
	return state.consumer != nil && state.consumer.Name == state.key
}

func (state *savedState) consumerMeta(key string) string {
	if state.consumer == nil {
		return ""
	}
	return state.consumer.Config.Metadata[key]
}

func (state *savedState) decode(value []byte) error {
	if err := json.Unmarshal(value, &state.sinkState); err != nil {
		return err
	}
	if state.V > stateVersion {
		return fmt.Errorf("format version %d is newer than this release", state.V)
	}
	state.saved = state.sinkState
	return nil
}

// isRead reports whether a shipper is reading the stream for the sink.
func (state *savedState) isRead(now time.Time) bool {
	switch {
	case state.consumer == nil || state.Stopped:
		return false
	case state.Seen.IsZero(): // a shipper of the first release gives no sign of life but its pulls
		return state.consumer.NumWaiting > 0 || state.consumer.NumAckPending > 0
	}
	return now.Sub(state.Seen) < leaseTime+renewEvery
}

// save fails with errLeaseLost if anyone else has written the state since.
func (state *savedState) save(ctx context.Context) error {
	state.V = stateVersion
	err := state.saveInBucket(ctx)
	if isNoRoom(err) {
		state.StoreFull = isStoreFull(err)
		err = state.saveInConsumer(ctx)
	}
	if errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
		return errLeaseLost
	}
	if err != nil {
		return fmt.Errorf("save the sink's state: %w", err)
	}
	state.saved = state.sinkState
	return nil
}

func (state *savedState) saveInBucket(ctx context.Context) error {
	if state.bucket == nil {
		return errNoRoom
	}
	state.StoreFull = false
	value, err := json.Marshal(state.sinkState)
	if err != nil {
		return err
	}
	var revision uint64
	if state.revision == 0 {
		revision, err = state.bucket.Create(ctx, state.key, value)
	} else {
		revision, err = state.bucket.Update(ctx, state.key, value, state.revision)
	}
	if err != nil {
		return err
	}
	state.revision = revision
	state.inConsumer = nil
	return nil
}

func (state *savedState) saveInConsumer(ctx context.Context) error {
	value, err := json.Marshal(state.sinkState)
	if err != nil {
		return err
	}
	state.inConsumer = map[string]string{metaState: string(value), metaRevision: state.revisionText()}
	if state.consumer == nil { // it is about to be created with these, and until then nothing is delivered
		return nil
	}
	config := state.consumer.Config
	config.Metadata = maps.Clone(config.Metadata)
	maps.Copy(config.Metadata, state.inConsumer)
	updated, err := state.stream.UpdateConsumer(ctx, config)
	if err != nil {
		return err
	}
	state.consumer = updated.CachedInfo()
	return nil
}
