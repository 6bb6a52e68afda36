package shipper

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Keys of a consumer's metadata.
const (
	metaSink     = "slogtrail.sink"
	metaIdentity = "slogtrail.identity"
	metaState    = "slogtrail.state"    // see [savedState]
	metaRevision = "slogtrail.revision" // of the bucket's entry that metaState supersedes
)

// standInSuffix names the consumer that stands in for a sink's own while that is missing or replaced. No sink's name has it.
const standInSuffix = "~hold"

// findConsumer returns the sink's consumer, else its stand-in, else nil.
func findConsumer(ctx context.Context, stream jetstream.Stream, sink string) (*jetstream.ConsumerInfo, error) {
	for _, name := range []string{sink, sink + standInSuffix} {
		c, err := stream.Consumer(ctx, name)
		switch {
		case errors.Is(err, jetstream.ErrConsumerNotFound):
			continue
		case errors.Is(err, jetstream.ErrNotPullConsumer), err == nil && c.CachedInfo().Config.Metadata[metaSink] == "":
			return nil, fmt.Errorf("stream %s has a consumer %s that slogtrail did not create, and leaves alone; give the sink another name",
				stream.CachedInfo().Config.Name, name)
		case err != nil:
			return nil, fmt.Errorf("look up the consumer: %w", err)
		}
		return c.CachedInfo(), nil
	}
	return nil, nil
}

// replaceConsumer makes the sink's consumer anew, so that it starts right after at.
func (a *attachment) replaceConsumer(ctx context.Context, identity string, at Position) error {
	config := consumerConfig(a.Name, identity, at)
	maps.Copy(config.Metadata, a.state.inConsumer)
	hadAny := a.state.consumer != nil
	if a.state.hasOwnConsumer() {
		if err := a.createStandIn(ctx, config); err != nil {
			return err
		}
		if err := a.deleteConsumer(ctx, a.Name); err != nil {
			return err
		}
	}
	consumer, err := a.createConsumer(ctx, a.state.stream, config)
	if err != nil {
		return err
	}
	a.consumer = consumer
	a.state.consumer = consumer.CachedInfo()
	if !hadAny {
		return nil
	}
	return a.deleteConsumer(ctx, a.Name+standInSuffix)
}

// holdEvents gives a stand-in to each sink that has no consumer yet, before any sink
// acknowledges. With interest retention, one that attaches late would find the events gone.
func (s *Shipper) holdEvents(ctx context.Context, stream jetstream.Stream) {
	info := stream.CachedInfo()
	for _, w := range s.running() {
		if info.Config.Retention != jetstream.InterestPolicy || isSameTime(w.heldIn, info.Created) {
			continue
		}
		w.heldIn = info.Created
		existing, err := findConsumer(ctx, stream, w.Name)
		if err == nil && existing == nil {
			_, err = s.createConsumer(ctx, stream, consumerConfig(w.Name+standInSuffix, "", beginning(info)))
		}
		if err != nil {
			w.log.Warn("the stream keeps no events for the sink until it has attached", "error", err)
		}
	}
}

// createStandIn covers the moment in which the sink has no consumer, if that needs it. With interest
// retention the server would delete the backlog. With a full store the consumer is all that has the state.
func (a *attachment) createStandIn(ctx context.Context, config jetstream.ConsumerConfig) error {
	if !a.acksDelete && a.state.inConsumer == nil {
		return nil
	}
	config.Durable = a.Name + standInSuffix
	err := a.deleteConsumer(ctx, config.Durable)
	if err == nil {
		_, err = a.createConsumer(ctx, a.state.stream, config)
	}
	if !a.acksDelete { // only a crash in that moment would lose the state, so it is no reason to stall
		return nil
	}
	return err
}

func (a *attachment) deleteConsumer(ctx context.Context, name string) error {
	err := a.state.stream.DeleteConsumer(ctx, name)
	if err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return fmt.Errorf("delete the consumer %s: %w", name, err)
	}
	return nil
}

var limitInRefusal = regexp.MustCompile(`\d+$`)

// createConsumer keeps within the max_ack_pending of the server, the account and the
// stream. The server tells those one at a time, and its own only by refusing.
func (s *Shipper) createConsumer(ctx context.Context, stream jetstream.Stream, config jetstream.ConsumerConfig) (jetstream.Consumer, error) {
	for {
		consumer, err := stream.CreateConsumer(ctx, config)
		if err == nil {
			return consumer, nil
		}
		limit, _ := strconv.Atoi(limitInRefusal.FindString(refusalIn(err).Description)) // zero if there is none
		if !hasCode(err, codeMaxAckPending) || limit == 0 || limit >= config.MaxAckPending {
			return nil, fmt.Errorf("create the consumer %s: %w", config.Durable, s.advise(err))
		}
		config.MaxAckPending = limit
	}
}

func consumerConfig(name, identity string, after Position) jetstream.ConsumerConfig {
	metadata := map[string]string{metaSink: "1"}
	if identity != "" {
		metadata[metaIdentity] = identity
	}
	return jetstream.ConsumerConfig{
		Durable: name, Metadata: metadata,
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after.Seq + 1,
		// There is one reader, which notices any delivery that it misses. So it is enough to
		// acknowledge a batch's last message, and the server need never send one again.
		AckPolicy: jetstream.AckAllPolicy, AckWait: 24 * time.Hour, MaxAckPending: 5 * maxBatchEvents,
	}
}

// pullLimit bounds a pull in bytes, so that large events cannot swell the prefetch,
// and in messages if the server has a max_request_batch.
func (a *attachment) pullLimit() jetstream.PullConsumeOpt {
	bytes := max(4<<20, 2*int(a.nc.MaxPayload()))
	if messages := a.consumer.CachedInfo().Config.MaxRequestBatch; messages > 0 {
		return jetstream.PullMaxMessagesWithBytesLimit(min(messages, maxBatchEvents), bytes)
	}
	return jetstream.PullMaxBytes(bytes)
}
