package shipper

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// parcel is a stretch of the stream, sorted into what to deliver, what to set
// aside and what is missing.
type parcel struct {
	events   []Event
	junk     []DeadLetter
	gaps     []event.Gap
	end      Position
	backlog  uint64
	last     jetstream.Msg
	messages int
	bytes    int
	began    time.Time
}

func (p *parcel) extend(next *parcel) {
	p.events, p.junk, p.gaps = append(p.events, next.events...), append(p.junk, next.junk...), append(p.gaps, next.gaps...)
	p.end, p.backlog, p.last, p.bytes = next.end, next.backlog, next.last, p.bytes+next.bytes
}

// intake fills the next parcel while the sink works on the one before. When
// that parcel is full it stops taking, which bounds memory behind a slow sink.
type intake struct {
	w       *worker
	done    <-chan struct{}
	detach  func(error)
	arrived chan struct{} // the parcel has its first message, or is full
	emptied chan struct{}

	mu     sync.Mutex
	parcel *parcel
	seq    uint64 // in the stream
	taken  uint64 // deliveries by the consumer
}

func newIntake(ctx context.Context, w *worker, at Position, detach func(error)) *intake {
	return &intake{
		w: w, done: ctx.Done(), detach: detach, seq: at.Seq, parcel: &parcel{},
		arrived: make(chan struct{}, 1), emptied: make(chan struct{}, 1),
	}
}

func (in *intake) full() bool {
	return in.parcel.messages >= in.w.Limits.Events || in.parcel.bytes >= in.w.Limits.Bytes
}

func (in *intake) progress() (taken uint64, blocked bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.taken, in.full()
}

func (in *intake) take(msg jetstream.Msg) {
	meta, err := msg.Metadata()
	if err != nil {
		in.detach(err)
		return
	}
	at := Position{meta.Sequence.Stream, meta.Timestamp}
	e, unfit := in.w.inspect(msg.Subject(), msg.Data(), at)
	wanted := unfit == nil && in.w.admit(&e)

	in.mu.Lock()
	defer in.mu.Unlock()
	for in.full() {
		in.mu.Unlock()
		select {
		case <-in.emptied:
			in.mu.Lock()
		case <-in.done:
			in.mu.Lock()
			return
		}
	}
	if meta.Sequence.Consumer != in.taken+1 || at.Seq <= in.seq {
		in.detach(errors.New("a delivery was missed or repeated"))
		return
	}
	p := in.parcel
	if at.Seq > in.seq+1 {
		p.gaps = append(p.gaps, removed(in.seq+1, at.Seq-1))
	}
	in.seq, in.taken = at.Seq, in.taken+1
	if wanted {
		p.events = append(p.events, e)
	} else if unfit != nil {
		p.junk = append(p.junk, DeadLetter{Reason: unfit.Error(), Subject: msg.Subject(), Position: at, Body: msg.Data()})
	}
	p.end, p.backlog, p.last = at, meta.NumPending, msg
	p.bytes += len(msg.Data())
	if p.messages++; p.messages == 1 {
		p.began = time.Now()
	}
	if p.messages == 1 || in.full() {
		signal(in.arrived)
	}
}

// inspect returns the event in a message, or why it must be set aside.
func (s *Shipper) inspect(subject string, data []byte, at Position) (Event, error) {
	e, err := ParseEvent(data)
	if err != nil {
		return e, fmt.Errorf("not an event: %w", err)
	}
	if natsconn.Token(e.Service) != natsconn.ServiceToken(subject, s.stream.Prefix) {
		return e, errors.New("the event's service is not the one in its subject")
	}
	e.Position, e.subject = at, subject
	return e, nil
}

// next waits for a parcel that is full or has waited long enough.
func (in *intake) next(ctx context.Context) (*parcel, error) {
	for ctx.Err() == nil {
		var due <-chan time.Time
		in.mu.Lock()
		p, full := in.parcel, in.full()
		started, began := p.messages > 0, p.began
		in.mu.Unlock()
		if started {
			wait := in.w.Limits.Wait - time.Since(began)
			if full || wait <= 0 {
				return in.swap(), nil
			}
			due = time.After(wait)
		}
		select {
		case <-in.arrived:
		case <-due:
		case <-ctx.Done():
		}
	}
	return nil, ctx.Err()
}

// swap returns what has been taken so far, or nil.
func (in *intake) swap() *parcel {
	in.mu.Lock()
	defer in.mu.Unlock()
	p := in.parcel
	if p.messages == 0 {
		return nil
	}
	in.parcel = &parcel{events: make([]Event, 0, len(p.events))}
	signal(in.emptied)
	return p
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
