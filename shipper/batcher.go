package shipper

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// pendingBatch is messages that follow one another in the stream and are not
// acknowledged yet, sorted by what must be done with them.
type pendingBatch struct {
	events    []Event      // to deliver
	notEvents []DeadLetter // to set aside
	gaps      []loss       // to record

	end     Position      // of the last message, even if the filter left it out
	last    jetstream.Msg // that message; to acknowledge it covers all before it
	number  uint64        // that message's among the consumer's deliveries
	backlog uint64        // messages that waited behind it

	allHeld bool // after an attempt: the receiver answered for each event, and some are held
	taken   int  // events that the sink has, and that are not counted as delivered yet

	// What the batch's limits count.
	messages int
	bytes    int
	began    time.Time
	aged     time.Duration // how long the first message had been in the stream by then
}

// extend adds the batch that follows p.
func (p *pendingBatch) extend(next *pendingBatch) {
	p.events = append(p.events, next.events...)
	p.notEvents = append(p.notEvents, next.notEvents...)
	p.gaps = append(p.gaps, next.gaps...)
	p.end, p.last = next.end, next.last
	p.number = next.number
	p.backlog = next.backlog
	p.bytes += next.bytes
}

// batcher fills the next batch while the sink works on the one before. When that
// batch is full it stops taking messages, which bounds memory behind a slow sink.
type batcher struct {
	w       *attachment
	done    <-chan struct{}
	detach  func(cause error)
	arrived chan struct{} // the batch has its first message, or the last of a backlog, or is full
	emptied chan struct{} // the batch was taken

	maxUnacked  uint64    // beyond this many messages, the server sends no more
	maxMessages int       // in a batch
	lastPartial time.Time // when a batch that was not full was last taken

	mu       sync.Mutex
	filling  *pendingBatch
	at       Position // of the last message received
	received uint64   // messages from this consumer
	acked    uint64   // how many of those are acknowledged
}

func newBatcher(ctx context.Context, a *attachment, at Position, detach func(error)) *batcher {
	maxAckPending := a.consumer.CachedInfo().Config.MaxAckPending
	return &batcher{
		w: a, done: ctx.Done(), detach: detach, at: at, filling: &pendingBatch{},
		// Half, so that one batch can fill while the sink has the other.
		maxUnacked: uint64(maxAckPending), maxMessages: min(a.Limits.Events, max(maxAckPending/2, 1)),
		arrived: make(chan struct{}, 1), emptied: make(chan struct{}, 1),
	}
}

func (b *batcher) full() bool {
	return b.filling.messages >= b.maxMessages || b.filling.bytes >= b.w.Limits.Bytes
}

// progress returns how many messages have come, and whether it is right that no more do.
func (b *batcher) progress() (received uint64, full bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.received, b.full() || b.received-b.acked >= b.maxUnacked
}

// acknowledge tells the server that the batch is done with, and all before it.
func (b *batcher) acknowledge(p *pendingBatch) {
	_ = p.last.Ack() // the position is what counts, and the next acknowledgement makes up for a lost one
	b.mu.Lock()
	defer b.mu.Unlock()
	b.acked = p.number
}

// receive is the consumer's callback. It blocks while the batch is full.
func (b *batcher) receive(msg jetstream.Msg) {
	meta, err := msg.Metadata()
	if err != nil {
		b.detach(err)
		return
	}
	at := Position{meta.Sequence.Stream, meta.Timestamp}
	e, notEvent := b.w.eventIn(msg.Subject(), msg.Data(), at)
	wanted := notEvent == nil && b.w.admit(&e)
	if errors.Is(notEvent, errOtherSubject) && (!b.w.rewrites || !isEvent(msg.Data())) {
		notEvent = nil // it is someone else's, in a stream that is shared
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.awaitRoom() {
		return
	}
	// The consumer numbers its deliveries, so a skip in those is a message that
	// was lost on its way here. A skip in the stream's numbers alone is messages
	// that the stream no longer has.
	if meta.Sequence.Consumer != b.received+1 || at.Seq <= b.at.Seq {
		b.detach(errors.New("a delivery was missed or repeated"))
		return
	}
	p := b.filling
	if at.Seq > b.at.Seq+1 {
		p.gaps = append(p.gaps, retentionLoss(b.at, at))
	}
	b.at = at
	b.received++

	if wanted {
		p.events = append(p.events, e)
	} else if notEvent != nil {
		p.notEvents = append(p.notEvents, DeadLetter{Reason: notEvent.Error(), Subject: msg.Subject(), Position: at, Body: msg.Data()})
	}
	p.end, p.last = at, msg
	p.number = b.received
	caughtUp := p.backlog > 0 && meta.NumPending == 0
	p.backlog = meta.NumPending
	p.bytes += len(msg.Data())
	p.messages++
	if p.messages == 1 {
		p.began = time.Now()
		p.aged = b.w.now().Sub(at.Stored)
	}
	if p.messages == 1 || caughtUp || b.full() {
		signal(b.arrived)
	}
}

// awaitRoom releases the lock while it waits. It returns false if the attachment ends first.
func (b *batcher) awaitRoom() bool {
	for b.full() {
		b.mu.Unlock()
		select {
		case <-b.emptied:
			b.mu.Lock()
		case <-b.done:
			b.mu.Lock()
			return false
		}
	}
	return true
}

// awaitBatch returns the next batch when it is full or has waited long enough.
func (b *batcher) awaitBatch(ctx context.Context) (*pendingBatch, error) {
	limits := b.w.Limits
	for ctx.Err() == nil {
		var due <-chan time.Time
		b.mu.Lock()
		started := b.filling.messages > 0
		full := b.full()
		wait := b.timeLeft(limits)
		b.mu.Unlock()
		switch {
		case full:
			return b.takeBatch(), nil
		case started && wait <= 0:
			b.lastPartial = time.Now()
			return b.takeBatch(), nil
		case started:
			due = time.After(wait)
		}
		select {
		case <-b.arrived:
		case <-due:
		case <-b.w.hurry:
			limits.Interval = 0
			limits.Wait = min(limits.Wait, usualWait)
		case <-ctx.Done():
		}
	}
	return nil, ctx.Err()
}

// clockSlack is how wrong our idea of the server's clock may be.
const clockSlack = time.Second

// timeLeft returns how much longer the batch waits if it does not fill.
func (b *batcher) timeLeft(limits Limits) time.Duration {
	since := b.lastPartial
	waited := time.Since(b.filling.began)
	if b.filling.backlog > 0 { // it is about to fill; to cut it short would make the end of the backlog wait
		since = b.filling.began
	} else {
		// Time in the stream counts too, or a shipper that restarts within each long wait would never write.
		waited += max(b.filling.aged-clockSlack, 0)
	}
	return max(limits.Wait-waited, time.Until(since.Add(limits.Interval)))
}

// takeBatch returns the batch as far as it is filled, or nil if it is empty, and begins the next.
func (b *batcher) takeBatch() *pendingBatch {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.filling
	if p.messages == 0 {
		return nil
	}
	b.filling = &pendingBatch{events: make([]Event, 0, len(p.events))}
	signal(b.emptied)
	return p
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
