package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// LimitsPlan is what it takes to give the stream the limits of the configuration.
type LimitsPlan struct {
	// Changes is empty if the stream has them already.
	Changes []LimitChange
	// Deleted counts the oldest messages, which the server would delete at once.
	Deleted uint64
	// Estimated says that the count goes by the messages' average size.
	Estimated bool
	// Full says that the stream would be at or above its new size, and so take no events.
	Full bool
	// Others is the subjects of the stream that are not the trail's. Their messages count too.
	Others []string
	// Through is when the newest of them was stored.
	Through time.Time
	// Missed has the sinks that have not passed all of them.
	Missed []Missed

	config jetstream.StreamConfig
}

// LimitChange is one key, and its old and new value in words.
type LimitChange struct{ Key, From, To string }

// Missed is how many messages a sink would never get.
type Missed struct {
	Sink     string
	Messages uint64
}

// PlanLimits changes nothing. A limit that the configuration does not set stays as the stream has it.
func (s *Stream) PlanLimits(ctx context.Context) (LimitsPlan, error) {
	status, err := s.Status(ctx)
	if err != nil {
		return LimitsPlan{}, err
	}
	stream, err := s.js.Stream(ctx, status.Stream)
	if err != nil {
		return LimitsPlan{}, err
	}
	info := stream.CachedInfo()
	plan := newPlan(info.Config, s.admin.Config.Stream)
	plan.Others = slices.DeleteFunc(slices.Clone(info.Config.Subjects), func(subject string) bool {
		return strings.HasPrefix(subject, s.admin.Config.Stream.Prefix+".")
	})
	if plan.Changes == nil || info.State.Msgs == 0 {
		return plan, nil
	}

	state := info.State
	firstKept := state.FirstSeq
	if plan.config.MaxAge > 0 {
		firstKept, err = firstStoredAfter(ctx, stream, info.TimeStamp.Add(-plan.config.MaxAge))
		if err != nil {
			return plan, err
		}
	}
	if limit := plan.config.MaxBytes; limit > 0 && uint64(limit) < state.Bytes {
		fitting := uint64(float64(limit) / float64(state.Bytes) * float64(state.Msgs))
		firstFitting := state.LastSeq + 1 - fitting
		makesWay := plan.config.Discard == jetstream.DiscardOld // else the server deletes nothing for a size
		plan.Full = firstFitting > firstKept && !makesWay
		plan.Estimated = firstFitting > firstKept && makesWay
		if plan.Estimated {
			firstKept = firstFitting
		}
	}
	plan.Deleted = min(firstKept-state.FirstSeq, state.Msgs)
	if plan.Deleted == 0 {
		return plan, nil
	}
	if newest, err := stream.GetMsg(ctx, firstKept-1); err == nil {
		plan.Through = newest.Time
	}
	for _, sink := range status.Sinks {
		if passed := status.LastSeq - sink.Backlog; passed < firstKept-1 {
			plan.Missed = append(plan.Missed, Missed{sink.Name, firstKept - 1 - passed})
		}
	}
	return plan, nil
}

func newPlan(actual jetstream.StreamConfig, wanted config.Stream) LimitsPlan {
	plan := LimitsPlan{config: actual}
	if size := int64(wanted.MaxBytes); size != 0 && size != actual.MaxBytes {
		plan.Changes = append(plan.Changes, LimitChange{"stream.max_bytes", text.SizeLimit(actual.MaxBytes), text.SizeLimit(size)})
		plan.config.MaxBytes = size
	}
	if age := max(time.Duration(wanted.MaxAge), 0); wanted.MaxAge != 0 && age != actual.MaxAge {
		plan.Changes = append(plan.Changes, LimitChange{"stream.max_age", text.AgeLimit(actual.MaxAge), text.AgeLimit(age)})
		plan.config.MaxAge = age
		if age > 0 { // the server refuses a longer window
			plan.config.Duplicates = min(actual.Duplicates, age)
		}
	}
	return plan
}

// firstStoredAfter finds, by bisection, the number of the first message that was stored after t.
func firstStoredAfter(ctx context.Context, stream jetstream.Stream, t time.Time) (uint64, error) {
	state := stream.CachedInfo().State
	low, high := state.FirstSeq, state.LastSeq+1
	for low < high {
		middle := low + (high-low)/2
		msg, err := stream.GetMsg(ctx, middle, jetstream.WithGetMsgSubject(">")) // the next one, if this was deleted
		switch {
		case errors.Is(err, jetstream.ErrMsgNotFound), err == nil && msg.Time.After(t):
			high = middle
		case err != nil:
			return 0, fmt.Errorf("read message %d: %w", middle, err)
		default:
			low = middle + 1
		}
	}
	return low, nil
}

// ApplyLimits carries a plan out, and puts that on record.
func (s *Stream) ApplyLimits(ctx context.Context, plan LimitsPlan) error {
	if _, err := s.js.UpdateStream(ctx, plan.config); err != nil {
		const noStorage jetstream.ErrorCode = 10047
		if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == noStorage {
			return fmt.Errorf("change the stream: %w; ask for more file storage or, for the embedded server, raise nats.max_store and restart", err)
		}
		return fmt.Errorf("change the stream: %w", s.withRefusal(err))
	}
	details := actions.ConfigEditDetails{Reason: "stream_apply"}
	var summary []string
	for _, change := range plan.Changes {
		details.ChangedKeys = append(details.ChangedKeys, change.Key)
		summary = append(summary, fmt.Sprintf("%s from %s to %s", change.Key, change.From, change.To))
	}
	details.Summary = "changed " + strings.Join(summary, " and ")
	return s.admin.withOwnEvents(ctx, func(env config.Env) error {
		env.Audit.WarnContext(ctx, "the stream's limits were changed", actions.ConfigEdit.Success(details))
		return nil
	})
}
