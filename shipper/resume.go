package shipper

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
)

// Reasons in the shipper's audit.gap events.
const (
	reasonRemoved   = "stream_retention"
	reasonRecreated = "stream_recreated"
	reasonRewound   = "stream_lost_tail"
	reasonDiscarded = "receiver_discarded"
)

// beginning is the position before the oldest message that the stream holds.
func beginning(info *jetstream.StreamInfo) Position {
	p := Position{Seq: max(info.State.FirstSeq, 1) - 1, Stored: info.Created}
	if info.TimeStamp.After(p.Stored) { // members of a cluster differ slightly on Created
		p.Stored = info.TimeStamp
	}
	return p
}

func removed(first, last uint64) event.Gap {
	return event.Gap{Reason: reasonRemoved, Count: last - first + 1, FirstStreamSeq: first, LastStreamSeq: last}
}

// resume checks a sink's position against the stream. It returns the position
// from which nothing that is there gets skipped, and what is gone. The server
// itself would jump, or wait, without a word.
func resume(ctx context.Context, stream jetstream.Stream, at Position) (Position, []event.Gap, error) {
	info := stream.CachedInfo()
	stored, err := storedAt(ctx, stream, at.Seq)
	if err != nil || stored.Equal(at.Stored) {
		return at, nil, err
	}
	start := beginning(info)
	var gaps []event.Gap
	switch {
	case info.Created.After(at.Stored):
		gaps = append(gaps, event.Gap{Reason: reasonRecreated, FirstStreamSeq: at.Seq + 1})
		at = Position{Stored: start.Stored}
	case at.Seq > info.State.LastSeq || !stored.IsZero():
		common, err := lastStoredBy(ctx, stream, at.Stored)
		if err != nil {
			return at, nil, err
		}
		gaps = append(gaps, event.Gap{Reason: reasonRewound, FirstStreamSeq: common.Seq + 1, LastStreamSeq: at.Seq})
		at = common
	}
	if at.Seq < start.Seq {
		gaps = append(gaps, removed(at.Seq+1, start.Seq))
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

// lastStoredBy finds the newest message that was stored no later than t. A hole
// counts as later, which errs towards delivering again.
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
			found, low = Position{middle, stored}, middle+1
		}
	}
	return found, nil
}

// acknowledged moves a position up to the consumer's own account of it, which
// is fresher than the saved one. Retention moves that account too, so it counts
// only while its message is still there.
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
