package shipper

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// A server whose store is full refuses every write, also those with which sinks save
// their state. So the shipper's streams get limits that together stay below the store's.
const (
	bucketBytes      = 128 << 10
	mostDeadBytes    = 64 << 20
	leastStreamBytes = 32 << 10
	// A server with more room than this is shared, or has its whole disk. To reserve
	// most of that unasked would keep others from creating streams.
	ampleBytes = 10 << 30
)

// account is the limits and the use that count for a stream with the given number of replicas.
type account struct {
	jetstream.Tier
	domain   string
	replicas int
	copies   int64 // how many times a byte of the stream counts against the limit
}

func (s *Shipper) readAccount(ctx context.Context, have assets) (account, error) {
	info, err := s.js.AccountInfo(ctx)
	if err != nil {
		return account{}, fmt.Errorf("read the account's limits: %w", s.advise(err))
	}
	a := account{Tier: info.Tier, domain: info.Domain, replicas: max(s.stream.Replicas, 1)}
	if have.stream != nil {
		a.replicas = max(have.stream.CachedInfo().Config.Replicas, 1)
	}
	a.copies = int64(a.replicas)
	if tier, ok := info.Tiers[fmt.Sprint("R", a.replicas)]; ok {
		a.Tier = tier
		a.copies = 1
	}
	return a, nil
}

// capped keeps a stream's size within what the account allows for one stream.
func (a account) capped(size int64) int64 {
	if limit := a.Limits.StoreMaxStreamBytes; limit > 0 {
		return min(size, limit)
	}
	return size
}

// shareRoom returns the sizes to ask for, for the stream and for its dead letters. -1 is no limit.
func (s *Shipper) shareRoom(ctx context.Context, have assets, a account) (stream, dead int64) {
	room, stated := s.statedRoom(a)
	isHidden := false
	if !stated {
		room, isHidden = s.tryRoom(ctx, have)
	}
	dead = a.capped(max(min(mostDeadBytes, room/16), leastStreamBytes))
	known := stated || room < ampleBytes
	// An older server refuses to load a stream whose limit no longer fits, and by default
	// its store is a share of the disk that is free at each start, which shrinks.
	mayReserve := stated || natsconn.ServerAtLeast(s.nc, 2, 15, 0)
	// A cluster whose store is full stops serving altogether, so there a guess is better than no limit.
	needsLimit := (known || isHidden) && mayReserve && s.stream.MaxBytes == 0
	switch {
	case s.stream.MaxBytes > 0 && known:
		stream = min(s.stream.MaxBytes, max(room-dead, leastStreamBytes))
	case s.stream.MaxBytes > 0:
		stream = s.stream.MaxBytes
	case a.Limits.MaxBytesRequired, needsLimit:
		stream = max(room-room/4, leastStreamBytes)
	default:
		return -1, dead
	}
	return a.capped(stream), dead
}

// statedRoom returns what is left of the account's limit, or of a store whose size we were told.
func (s *Shipper) statedRoom(a account) (room int64, ok bool) {
	switch {
	case a.Limits.MaxStore > 0:
		room = (a.Limits.MaxStore - int64(max(a.Store, a.ReservedStore))) / a.copies
	case s.storeBytes > 0:
		room = s.storeBytes - int64(a.Store)
	default:
		return 0, false
	}
	return room - bucketBytes, true
}

// tryRoom finds, by bisection, the largest stream up to ampleBytes that the server would
// take. No request tells that, so it asks for a stream with the name of the bucket's. A
// single server first checks the size, and then refuses the name. A cluster looks at
// the name first, and so hides its room.
func (s *Shipper) tryRoom(ctx context.Context, have assets) (room int64, isHidden bool) {
	if have.bucket == nil {
		return 0, false
	}
	fits := func(size int64) bool {
		_, err := s.js.CreateStream(ctx, jetstream.StreamConfig{Name: "KV_" + s.stream.bucket(), MaxBytes: size})
		return !isNoRoom(err)
	}
	if fits(ampleBytes) {
		return ampleBytes, fits(1 << 60)
	}
	low, high := int64(0), int64(ampleBytes)
	for high-low > 1024 {
		middle := low + (high-low)/2
		if fits(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low, false
}
