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
)

// send publishes the records, or the first of them, and sets the fate of each that it learns.
func (c *connection) send(ctx context.Context, records []*queue.Record) error {
	now, n := time.Now(), len(records)
	slow := now.Before(c.pace.slowUntil)
	switch size := min(n, c.pace.atomicSize); {
	case c.atomic && slow && size >= minAtomic:
		return c.sendAtomic(ctx, records[:size])
	case !c.atomic || slow || n < probeSize || now.Before(c.pace.fastUntil):
		return c.sendEach(ctx, records)
	}
	err := c.sendEach(ctx, records[:probeSize])
	if err == nil {
		c.pace.noteProbe(now, time.Since(now))
	}
	return err
}

// sendEach publishes the records without waiting between them, and then collects
// the replies. It returns the first failure.
func (c *connection) sendEach(ctx context.Context, records []*queue.Record) error {
	first := c.sent + 1
	unanswered, failed := c.publishEach(records)
	for unanswered > 0 {
		number, reply, err := c.reply(ctx, first)
		if err != nil {
			return err
		}
		record := records[number-first]
		if record.Fate != queue.Unconfirmed { // a second answer, from a subscriber that replies
			continue
		}
		unanswered--
		f := c.failureIn(reply)
		switch {
		case f == nil:
			record.Fate = queue.Stored
		case f.cause == tooLarge && c.mayDrop(record):
			c.drop(record, f)
		case failed == nil:
			failed = f
		}
	}
	return failed
}

// publishEach stops at the first failure, and returns how many replies are due.
func (c *connection) publishEach(records []*queue.Record) (published int, err error) {
	header := nats.Header{nats.MsgIdHdr: {""}}
	for _, r := range records {
		c.sent++
		err := c.publish(r, header, c.inbox+strconv.FormatUint(c.sent, 36))
		if errors.Is(err, nats.ErrMaxPayload) {
			err = &failure{tooLarge, fmt.Errorf("an event of %d bytes is larger than the server's max_payload of %d", len(r.Event), c.nc.MaxPayload())}
			if c.mayDrop(r) {
				c.drop(r, err)
				continue
			}
		}
		if err != nil {
			return published, err
		}
		published++
	}
	return published, nil
}

// failureIn returns nil if the reply says that the stream stored the message. It parses only unusual replies.
func (c *connection) failureIn(reply *nats.Msg) *failure {
	if isPlainAck(reply.Data) {
		return nil
	}
	_, f := readAck(reply, c.prefix)
	return f
}

// mayDrop reports whether an event that was refused as too large is to blame, and
// not a limit that is too low for any. A gap is never dropped, since it tells of a drop.
func (c *connection) mayDrop(r *queue.Record) bool {
	isGap := bytes.HasSuffix(r.Subject, []byte(".failure.audit.gap"))
	return len(r.Event) > smallEvent && c.nc.MaxPayload() >= smallEvent && !isGap
}

// drop gives up an event that can never fit, so that it does not hold up the rest. The queue records a gap.
func (c *connection) drop(r *queue.Record, why error) {
	c.report(fmt.Errorf("slogaudit: event %s is dropped: %w", r.ID, why))
	r.Fate = queue.TooLarge
}

// sendAtomic publishes the records as one batch. If the server refuses it, as
// it does when it knows one of the ids, they go one by one.
func (c *connection) sendAtomic(ctx context.Context, records []*queue.Record) error {
	const sequence = "Nats-Batch-Sequence"
	if slices.ContainsFunc(records, func(r *queue.Record) bool { return int64(len(r.Event))+256 > c.nc.MaxPayload() }) {
		return c.sendEach(ctx, records)
	}
	header := nats.Header{nats.MsgIdHdr: {""}, sequence: {""}, "Nats-Batch-Id": {nats.NewInbox()[len(nats.InboxPrefix):]}}
	c.sent++
	started := time.Now()
	for i, r := range records {
		header[sequence][0] = strconv.Itoa(i + 1)
		replyTo := ""
		if i == len(records)-1 {
			header["Nats-Batch-Commit"] = []string{"1"}
			replyTo = c.inbox + strconv.FormatUint(c.sent, 36)
		}
		if err := c.publish(r, header, replyTo); err != nil {
			return err
		}
	}
	_, reply, err := c.reply(ctx, c.sent)
	if err != nil {
		return err
	}
	a, f := readAck(reply, c.prefix)
	if f == nil && a.Count == len(records) {
		c.pace.noteAtomic(len(records), time.Since(started))
		for _, r := range records {
			r.Fate = queue.Stored
		}
		return nil
	}
	// An acknowledgement without the count comes from a server that ignored the batch.
	if f == nil || a.Error != nil && (a.Error.Code == codeAtomicDisabled || a.Error.Code == codeBatchTooLarge) {
		c.atomic = false
	}
	return c.sendEach(ctx, records)
}

func (c *connection) publish(r *queue.Record, header nats.Header, replyTo string) error {
	subject, ok := c.subjects[string(r.Subject)]
	if !ok {
		subject = c.prefix + "." + string(r.Subject)
		c.subjects[string(r.Subject)] = subject
	}
	header[nats.MsgIdHdr][0] = string(r.ID)
	c.msg = nats.Msg{Subject: subject, Reply: replyTo, Header: header, Data: r.Event}
	err := c.nc.PublishMsg(&c.msg)
	if errors.Is(err, nats.ErrConnectionClosed) {
		return errDisconnected
	}
	return err
}

// reply waits for the next reply numbered first or later.
func (c *connection) reply(ctx context.Context, first uint64) (uint64, *nats.Msg, error) {
	for {
		var reply *nats.Msg
		select {
		case reply = <-c.replies:
		default:
			c.timer.Reset(ackTimeout)
			select {
			case reply = <-c.replies:
			case err := <-c.denied:
				return 0, nil, &failure{forbidden, fmt.Errorf("this NATS user lacks a permission: %w", err)}
			case <-c.closed:
				return 0, nil, errDisconnected
			case <-c.timer.C:
				return 0, nil, fmt.Errorf("NATS sent no acknowledgement for %s: it is silent, cannot write, or has no stream for %s.>", ackTimeout, c.prefix)
			case <-ctx.Done():
				return 0, nil, ctx.Err()
			}
		}
		if number, err := strconv.ParseUint(reply.Subject[len(c.inbox):], 36, 64); err == nil && first <= number && number <= c.sent {
			return number, reply, nil
		}
	}
}
