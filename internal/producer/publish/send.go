package publish

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/producer/queue"
)

const (
	// ackTimeout is how long the server may say nothing at all.
	ackTimeout = 5 * time.Second
	// smallEvent is more than a gap event takes. A limit that refuses even
	// this much is a fault to fix, not a reason to give events up.
	smallEvent = 1024
	// maxAtomic is the most that a server takes as one atomic batch, by default.
	maxAtomic = 1000
	minAtomic = 8 // a smaller one saves no syncs: it is staged on disk first
)

// send publishes up to n of the waiting records and returns those, in order,
// that the stream is still not known to have.
func (l *link) send(ctx context.Context, waiting []*queue.Record, n int) ([]*queue.Record, error) {
	now := time.Now()
	var err error
	switch {
	case l.atomic && n >= minAtomic && now.Before(l.pace.slowTill):
		err = l.sendAtomic(ctx, waiting[:min(n, maxAtomic)])
	case !l.atomic || n < probeSize || now.Before(l.pace.fastTill):
		err = l.sendEach(ctx, waiting[:n])
	default:
		err = l.sendEach(ctx, waiting[:probeSize])
		l.pace.probed(now, time.Since(now))
	}
	return slices.DeleteFunc(waiting, func(r *queue.Record) bool { return r == nil }), err
}

// sendEach pipelines the records and sets to nil each one that is settled.
func (l *link) sendEach(ctx context.Context, records []*queue.Record) error {
	first := l.sent + 1
	var failed error
	open := 0
	header := nats.Header{nats.MsgIdHdr: {""}}
	for i, r := range records {
		l.sent++
		err := l.publish(r, header, l.inbox+strconv.FormatUint(l.sent, 36))
		if errors.Is(err, nats.ErrMaxPayload) {
			err = &failure{tooLarge, fmt.Errorf("an event of %d bytes is larger than the server's max_payload of %d", len(r.Event), l.nc.MaxPayload())}
			if l.giveUp(records, i, err) {
				continue
			}
		}
		if failed = err; err != nil {
			break
		}
		open++
	}
	for ; open > 0; open-- {
		number, reply, err := l.reply(ctx, first)
		if err != nil {
			return err
		}
		i := int(number - first)
		if records[i] == nil { // a second answer, from a subscriber that replies
			open++
		} else if f := l.stored(reply); f == nil {
			records[i] = nil
		} else if (f.cause != tooLarge || !l.giveUp(records, i, f)) && failed == nil {
			failed = f
		}
	}
	return failed
}

func (l *link) stored(reply *nats.Msg) *failure {
	if bytes.HasPrefix(reply.Data, []byte(`{"stream":"`)) && !bytes.Contains(reply.Data, []byte(`"error"`)) {
		return nil
	}
	_, f := readAck(reply, l.prefix)
	return f
}

// giveUp marks an event that can never fit, so that it does not hold up the rest.
func (l *link) giveUp(records []*queue.Record, i int, why error) bool {
	r := records[i]
	if len(r.Event) <= smallEvent || l.nc.MaxPayload() < smallEvent || bytes.HasSuffix(r.Subject, []byte(".failure.audit.gap")) {
		return false
	}
	l.report(fmt.Errorf("slogaudit: event %s is dropped: %w", r.ID, why))
	r.TooLarge, records[i] = true, nil
	return true
}

// sendAtomic publishes the records as one batch. If the server refuses it, as
// it does when it knows one of the ids, they go one by one.
func (l *link) sendAtomic(ctx context.Context, records []*queue.Record) error {
	const sequence = "Nats-Batch-Sequence"
	if slices.ContainsFunc(records, func(r *queue.Record) bool { return int64(len(r.Event))+256 > l.nc.MaxPayload() }) {
		return l.sendEach(ctx, records)
	}
	header := nats.Header{nats.MsgIdHdr: {""}, sequence: {""}, "Nats-Batch-Id": {nats.NewInbox()[len(nats.InboxPrefix):]}}
	l.sent++
	for i, r := range records {
		header[sequence][0] = strconv.Itoa(i + 1)
		replyTo := ""
		if i == len(records)-1 {
			header["Nats-Batch-Commit"], replyTo = []string{"1"}, l.inbox+strconv.FormatUint(l.sent, 36)
		}
		if err := l.publish(r, header, replyTo); err != nil {
			return err
		}
	}
	_, reply, err := l.reply(ctx, l.sent)
	if err != nil {
		return err
	}
	a, f := readAck(reply, l.prefix)
	if f == nil && a.Count == len(records) {
		clear(records)
		return nil
	}
	// An acknowledgement without the count comes from a server that ignored the batch.
	if f == nil || a.Error != nil && (a.Error.Code == codeAtomicDisabled || a.Error.Code == codeBatchTooLarge) {
		l.atomic = false
	}
	return l.sendEach(ctx, records)
}

func (l *link) publish(r *queue.Record, header nats.Header, replyTo string) error {
	subject, ok := l.subjects[string(r.Subject)]
	if !ok {
		subject = l.prefix + "." + string(r.Subject)
		l.subjects[string(r.Subject)] = subject
	}
	header[nats.MsgIdHdr][0] = string(r.ID)
	l.msg = nats.Msg{Subject: subject, Reply: replyTo, Header: header, Data: r.Event}
	err := l.nc.PublishMsg(&l.msg)
	if errors.Is(err, nats.ErrConnectionClosed) {
		return errDisconnected
	}
	return err
}

// reply waits for the next reply numbered first or later.
func (l *link) reply(ctx context.Context, first uint64) (uint64, *nats.Msg, error) {
	for {
		var reply *nats.Msg
		select {
		case reply = <-l.replies:
		default:
			l.timer.Reset(ackTimeout)
			select {
			case reply = <-l.replies:
			case err := <-l.denied:
				return 0, nil, &failure{forbidden, fmt.Errorf("this NATS user lacks a permission: %w", err)}
			case <-l.closed:
				return 0, nil, errDisconnected
			case <-l.timer.C:
				return 0, nil, fmt.Errorf("NATS sent no acknowledgement for %s: it is silent, cannot write, or has no stream for %s.>", ackTimeout, l.prefix)
			case <-ctx.Done():
				return 0, nil, ctx.Err()
			}
		}
		if number, err := strconv.ParseUint(reply.Subject[len(l.inbox):], 36, 64); err == nil && first <= number && number <= l.sent {
			return number, reply, nil
		}
	}
}
