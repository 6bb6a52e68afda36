package shipper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/redact"
	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/internal/text"
)

// DeadLetter is a message that a sink could not be given.
type DeadLetter struct {
	// Seq is its number among the dead letters.
	Seq    uint64
	Sink   string
	Reason string
	// Subject and Position say where it was in the audit stream.
	Subject  string
	Position Position
	Body     []byte
}

// Headers of a dead letter, whose body is the message.
const (
	headerVersion = "Slogtrail-Version"
	headerReason  = "Slogtrail-Reason"
	headerSubject = "Slogtrail-Subject"
	headerSeq     = "Slogtrail-Seq"
	headerStored  = "Slogtrail-Stored"
)

// setAsideAll returns how many of the letters, from the first on, need no further attempt.
// Those for which there is no room are recorded as one gap: to wait for room would hold
// up the events behind them, and on a full server it would never come.
func (w *worker) setAsideAll(ctx context.Context, letters []DeadLetter) (done int, err error) {
	gap := event.Gap{Reason: reasonDeadLettersFull}
	hasNoStream := false // then the others need not be tried
	for _, d := range letters {
		failure := errNoRoom
		if !hasNoStream {
			failure = w.setAside(ctx, d)
		}
		if failure != nil && !isNoRoom(failure) {
			err = failure
			break
		}
		hasNoStream = errors.Is(failure, errNoRoom)
		done++
		switch {
		case failure == nil:
		case isGapEvent(d.Body): // a gap for a gap that is refused would be refused in turn, for ever
			w.log.Error("the sink refuses an audit.gap, and there is no room for it as a dead letter", "streamSeq", d.Position.Seq)
		default:
			gap.Count++
			gap.FirstStreamSeq = cmp.Or(gap.FirstStreamSeq, d.Position.Seq)
			gap.LastStreamSeq = d.Position.Seq
		}
	}
	if gap.Count > 0 {
		w.recordGap(ctx, gap, "there is no room for dead letters, so these messages stay only in the stream")
	}
	return done, err
}

func isGapEvent(body []byte) bool {
	e, err := ParseEvent(body)
	return err == nil && e.Action == event.ActionGap
}

// setAside stores a dead letter. Its id is the same at each attempt, so JetStream stores it once.
func (w *worker) setAside(ctx context.Context, d DeadLetter) error {
	seq := strconv.FormatUint(d.Position.Seq, 10)
	stored := d.Position.Stored.UTC().Format(event.TimeLayout)
	reason := text.Cut(redact.Text(d.Reason), 1024)
	msg := &nats.Msg{Subject: w.stream.deadSubject(w.Name), Data: d.Body, Header: nats.Header{
		nats.MsgIdHdr: {w.Name + "/" + seq + "/" + stored},
		headerVersion: {"1"}, headerReason: {reason}, headerSubject: {d.Subject}, headerSeq: {seq}, headerStored: {stored},
	}}
	if over := msg.Size() + 64 - int(w.nc.MaxPayload()); over > 0 { // our headers must fit too
		msg.Header.Set(headerReason, reason+" (body cut)")
		msg.Data = d.Body[:max(0, len(d.Body)-over)]
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	ack, err := w.js.PublishMsg(ctx, msg)
	if err == nil && ack.Sequence == 0 {
		err = natsconn.ErrNotStored
	}
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		have, prepareErr := w.prepare(ctx) // for the next attempt
		if prepareErr == nil && have.dead == nil {
			err = errNoRoom
		}
	}
	if err != nil {
		return fmt.Errorf("set message %s aside in %s: %w", seq, w.stream.deadName(), err)
	}
	w.log.Warn("message set aside as a dead letter", "streamSeq", d.Position.Seq, "reason", reason)
	w.update(func(s *SinkStats) { s.DeadLettered++ })
	return nil
}

// DeadLetters yields a sink's dead letters, oldest first; for "", those of all sinks.
func (s *Shipper) DeadLetters(ctx context.Context, sink string) iter.Seq2[DeadLetter, error] {
	subject := s.stream.deadSubject(cmp.Or(sink, "*"))
	return func(yield func(DeadLetter, error) bool) {
		err := s.eachDeadLetter(ctx, subject, func(d DeadLetter) bool { return yield(d, nil) })
		noneLeft := errors.Is(err, jetstream.ErrMsgNotFound) || errors.Is(err, jetstream.ErrStreamNotFound)
		if err != nil && !noneLeft {
			yield(DeadLetter{}, fmt.Errorf("read %s: %w", s.stream.deadName(), s.advise(err)))
		}
	}
}

func (s *Shipper) eachDeadLetter(ctx context.Context, subject string, visit func(DeadLetter) (more bool)) error {
	stream, err := s.js.Stream(ctx, s.stream.deadName())
	if err != nil {
		return err
	}
	for next := uint64(1); next <= stream.CachedInfo().State.LastSeq; {
		// With a subject, this returns the first message of it from next on.
		msg, err := stream.GetMsg(ctx, next, jetstream.WithGetMsgSubject(subject))
		if err != nil {
			return err
		}
		d := DeadLetter{
			Seq: msg.Sequence, Sink: strings.TrimPrefix(msg.Subject, s.stream.deadSubject("")),
			Reason: msg.Header.Get(headerReason), Subject: msg.Header.Get(headerSubject), Body: msg.Data,
		}
		d.Position.Seq, _ = strconv.ParseUint(msg.Header.Get(headerSeq), 10, 64)
		d.Position.Stored, _ = time.Parse(time.RFC3339Nano, msg.Header.Get(headerStored))
		if !visit(d) {
			return nil
		}
		next = msg.Sequence + 1
	}
	return nil
}

// Retry offers a dead letter to its sink once more and, if the sink accepts it, removes it.
func (s *Shipper) Retry(ctx context.Context, route Route, d DeadLetter) error {
	route, err := route.checked()
	if err != nil {
		return err
	}
	e, err := s.eventIn(d.Subject, d.Body, d.Position)
	if err != nil {
		return err
	}
	b := &Batch{Events: []Event{e}}
	if err := route.Sink.Write(ctx, b); err != nil {
		return err
	}
	if err := errors.Join(append(b.discards(), b.refusal(0))...); err != nil {
		return err
	}
	if err := awaitConfirmed(ctx, route.Sink); err != nil {
		return err
	}
	if err := s.RemoveDeadLetter(ctx, d); err != nil {
		return fmt.Errorf("delivered, but %w", err)
	}
	return nil
}

// RemoveDeadLetter deletes a dead letter for good.
func (s *Shipper) RemoveDeadLetter(ctx context.Context, d DeadLetter) error {
	stream, err := s.js.Stream(ctx, s.stream.deadName())
	if err == nil {
		err = stream.DeleteMsg(ctx, d.Seq)
	}
	if err != nil {
		return fmt.Errorf("not removed from %s: %w", s.stream.deadName(), err)
	}
	return nil
}
