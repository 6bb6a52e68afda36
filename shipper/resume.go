package shipper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Reasons in the shipper's audit.gap events.
const (
	reasonRetention = "stream_retention"
	reasonRecreated = event.GapRecreated
	reasonLostTail  = event.GapLostTail
	reasonDiscarded = event.GapDiscarded

	reasonDeadLettersFull = event.GapDeadLettersFull
)

// beginning is the position before the oldest message that the stream holds.
func beginning(info *jetstream.StreamInfo) Position {
	p := Position{Seq: max(info.State.FirstSeq, 1) - 1, Stored: info.Created}
	if info.TimeStamp.After(p.Stored) { // members of a cluster differ slightly on Created
		p.Stored = info.TimeStamp
	}
	return p
}

// endOf returns the position of the stream's newest message.
func endOf(ctx context.Context, stream jetstream.Stream) (Position, error) {
	info := stream.CachedInfo()
	stored, err := storedAt(ctx, stream, info.State.LastSeq)
	return Position{info.State.LastSeq, cmp.Or(stored, serverTime(info))}, err
}

// loss is messages that left the stream before a sink had them, and between which times it stored them.
type loss struct {
	event.Gap
	since, until time.Time
}

// retentionLoss is the messages between two that are known.
func retentionLoss(before, after Position) loss {
	first, last := before.Seq+1, after.Seq-1
	gap := event.Gap{Reason: reasonRetention, Count: last - first + 1, FirstStreamSeq: first, LastStreamSeq: last}
	return loss{gap, before.Stored, after.Stored}
}

func hasReason(gaps []loss, reasons ...string) bool {
	return slices.ContainsFunc(gaps, func(g loss) bool { return slices.Contains(reasons, g.Reason) })
}

// resume compares a sink's position with the stream. It returns the position to
// read on from, so that nothing which is there gets skipped, and a gap for what
// is gone. Left to itself the server would jump ahead, or wait, without a word.
func resume(ctx context.Context, stream jetstream.Stream, at Position) (Position, []loss, error) {
	info := stream.CachedInfo()
	stored, err := storedAt(ctx, stream, at.Seq)
	if err != nil {
		return at, nil, err
	}
	if stored.Equal(at.Stored) { // the very message is still there, and so is all that follows it
		return at, nil, nil
	}

	start := beginning(info)
	var gaps []loss
	switch {
	case info.Created.After(at.Stored):
		// The stream is newer than the position, so it is another stream. All of it is unread.
		gaps = append(gaps, loss{event.Gap{Reason: reasonRecreated, FirstStreamSeq: at.Seq + 1}, at.Stored, info.Created})
		at = Position{Stored: start.Stored}
	case at.Seq > info.State.LastSeq || !stored.IsZero():
		// The stream ends before the position, or has another message there. So it lost
		// its newest messages, and all that it has stored since is unread.
		common, err := lastStoredBy(ctx, stream, at.Stored)
		if err != nil {
			return at, nil, err
		}
		gap := event.Gap{Reason: reasonLostTail, FirstStreamSeq: common.Seq + 1, LastStreamSeq: at.Seq}
		gaps = append(gaps, loss{gap, common.Stored, serverTime(info)})
		at = common
	}
	if at.Seq < start.Seq { // retention has removed messages that the sink had not read
		oldest := Position{start.Seq + 1, info.State.FirstTime}
		if info.State.Msgs == 0 {
			oldest.Stored = serverTime(info)
		}
		gaps = append(gaps, retentionLoss(at, oldest))
		at.Seq = start.Seq
	}
	return at, gaps, nil
}

// storedAt returns when the message at seq was stored, or zero if there is none.
func storedAt(ctx context.Context, stream jetstream.Stream, seq uint64) (time.Time, error) {
	if state := stream.CachedInfo().State; seq == 0 || seq < state.FirstSeq || seq > state.LastSeq {
		return time.Time{}, nil
	}
	msg, err := stream.GetMsg(ctx, seq)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return time.Time{}, nil
	}
	if err != nil {
		return time.Time{}, fmt.Errorf("read message %d: %w", seq, err)
	}
	return msg.Time, nil
}

// lastStoredBy finds, by bisection, the newest message that was stored no later
// than t. A deleted message counts as later, which errs towards delivering again.
func lastStoredBy(ctx context.Context, stream jetstream.Stream, t time.Time) (Position, error) {
	found := beginning(stream.CachedInfo())
	for low, high := found.Seq+1, stream.CachedInfo().State.LastSeq; low <= high; {
		middle := low + (high-low)/2
		stored, err := storedAt(ctx, stream, middle)
		if err != nil {
			return found, err
		}
		if stored.IsZero() || stored.After(t) {
			high = middle - 1
		} else {
			found = Position{middle, stored}
			low = middle + 1
		}
	}
	return found, nil
}

// acknowledged moves a position up to the last message that the old consumer had
// acknowledged, which may be newer than the saved position. The server also moves
// that mark when retention removes unread messages, so the mark counts only while
// its message is still there.
func acknowledged(ctx context.Context, stream jetstream.Stream, c *jetstream.ConsumerInfo, at Position) (Position, error) {
	if c == nil || c.AckFloor.Stream <= at.Seq || c.AckFloor.Consumer == 0 {
		return at, nil
	}
	stored, err := storedAt(ctx, stream, c.AckFloor.Stream)
	if err != nil || stored.IsZero() {
		return at, err
	}
	return Position{c.AckFloor.Stream, stored}, nil
}
