package shipper

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/text"
)

// smallestEvent is less than any real event takes in a stream.
const smallestEvent = 256

// streamStatus returns the part of a status that is about the stream.
func (s *Shipper) streamStatus(ctx context.Context, have assets) Status {
	info := have.stream.CachedInfo()
	config, state := info.Config, info.State
	status := Status{
		Stream: config.Name, Messages: state.Msgs, Bytes: state.Bytes, FirstSeq: state.FirstSeq, LastSeq: state.LastSeq,
		MaxBytes: uint64(max(config.MaxBytes, 0)), MaxAgeSeconds: config.MaxAge.Seconds(), Warnings: s.lacks(have),
	}
	refuses := config.Discard == jetstream.DiscardNew // else old messages make way, and to be at the limit is its ordinary state
	free, isFreeKnown := s.freeBytes(ctx, have)
	status.LimitBytes = status.MaxBytes
	switch {
	case isFreeKnown && (status.MaxBytes == 0 || state.Bytes+free < status.MaxBytes):
		status.LimitBytes = state.Bytes + free
		status.judgeBytes(state, `ask for more file storage, or shorten stream.max_age and run "slogtrail stream apply"`)
	case status.MaxBytes > 0 && refuses:
		status.judgeBytes(state, `raise stream.max_bytes or shorten stream.max_age, and run "slogtrail stream apply"`)
	}
	if limit := uint64(max(config.MaxMsgs, 0)); refuses && limit > 0 {
		status.judge(state.Msgs >= limit, isMost(state.Msgs, limit), fmt.Sprintf("%d of %d messages; ask for a larger max_msgs", state.Msgs, limit))
	}

	switch err := s.stream.checkReadable(config); {
	case err != nil:
		status.Problem = err.Error()
	case config.Sealed:
		status.Problem = "the stream is sealed, so it takes no events"
	case config.MaxMsgSize > 0 && config.MaxMsgSize < smallestEvent:
		status.Problem = fmt.Sprintf("the stream's max_msg_size is %d bytes, which no event fits", config.MaxMsgSize)
	}
	if have.dead != nil {
		dead := have.dead.CachedInfo()
		if dead.Config.MaxBytes > 0 && isMost(dead.State.Bytes, uint64(dead.Config.MaxBytes)) {
			status.Warnings = append(status.Warnings, fmt.Sprintf("the dead letters take %s of %s, beyond which they are not kept; retry or remove them",
				text.ByteSize(dead.State.Bytes), text.ByteSize(dead.Config.MaxBytes)))
		}
	}
	return status
}

// freeBytes returns what the account or the store has left, if that is known.
func (s *Shipper) freeBytes(ctx context.Context, have assets) (uint64, bool) {
	ctx, cancel := context.WithTimeout(ctx, time.Second) // a user who may not ask gets no answer
	defer cancel()
	a, err := s.readAccount(ctx, have)
	limit := s.storeBytes
	if a.Limits.MaxStore > 0 {
		limit = a.Limits.MaxStore
	}
	if err != nil || limit <= 0 || have.stream.CachedInfo().Config.Storage != jetstream.FileStorage {
		return 0, false
	}
	return uint64(max(limit-int64(a.Store), 0) / a.copies), true
}

// judgeBytes calls the stream full a little early, since it refuses an event that does not fit whole.
func (s *Status) judgeBytes(state jetstream.StreamState, advice string) {
	margin := max(2*state.Bytes/max(state.Msgs, 1), min(64<<10, s.LimitBytes/100), smallestEvent)
	s.judge(state.Bytes+margin > s.LimitBytes, isMost(state.Bytes, s.LimitBytes),
		fmt.Sprintf("%s of %s; %s", text.ByteSize(state.Bytes), text.ByteSize(s.LimitBytes), advice))
}

func (s *Status) judge(full, nearlyFull bool, detail string) {
	switch {
	case full:
		s.noteFull("the stream is full and takes no events: " + detail)
	case nearlyFull:
		s.NearlyFull = true
		s.Warnings = append(s.Warnings, "the stream is nearly full: "+detail)
	}
}

func (s *Status) noteFull(problem string) {
	if !s.Full {
		s.Problem = problem
	}
	s.Full = true
	s.NearlyFull = true
}

func isMost(used, limit uint64) bool { return used >= limit-limit/5 }
