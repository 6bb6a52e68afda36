package syslog

import (
	"cmp"
	"slices"
	"time"
)

// keepConfirmed is how long a confirmed message is kept, in case the connection breaks with it unread.
const keepConfirmed = time.Minute

// receiveBuffer is more than a host usually holds for a program that is not reading.
// Once this much has arrived after a message, the program has read that message.
const receiveBuffer = 8 << 20

// parcel is the messages of one batch.
type parcel struct {
	frames      []byte
	events      int
	largest     int // bytes of the largest message
	shortened   int
	shortenedID string // of one of those events

	end       int64     // where it ends among the open connection's bytes; zero if that has not had it
	arrivedAt time.Time // when the receiver's host was first seen to have it
	confirmed bool
	// firstConfirmed outlasts a connection, so that no parcel is kept and repeated for ever.
	firstConfirmed time.Time
}

// outbox keeps messages for as long as they may have to be sent again.
type outbox struct {
	confirmAfter time.Duration
	parcels      []*parcel // oldest first: the confirmed ones, then the written ones, then the rest
}

func (o *outbox) add(p *parcel) { o.parcels = append(o.parcels, p) }

func (o *outbox) remove(p *parcel) {
	o.parcels = slices.DeleteFunc(o.parcels, func(other *parcel) bool { return other == p })
}

func (o *outbox) unwritten() []*parcel {
	first := len(o.parcels)
	for first > 0 && o.parcels[first-1].end == 0 {
		first--
	}
	return o.parcels[first:]
}

// confirm is told, of a connection that is still open, how many bytes the receiver's host has.
func (o *outbox) confirm(arrived int64, isTrusted bool) {
	now := time.Now()
	o.parcels = slices.DeleteFunc(o.parcels, func(p *parcel) bool {
		if p.end > arrived {
			return false
		}
		p.arrivedAt = cmp.Or(p.arrivedAt, now)
		if isTrusted && now.Sub(p.arrivedAt) >= o.confirmAfter {
			p.confirmed = true
			p.firstConfirmed = cmp.Or(p.firstConfirmed, now)
		}
		wasRead := arrived-p.end >= receiveBuffer
		return wasRead || p.confirmed && now.Sub(p.firstConfirmed) >= keepConfirmed
	})
}

// isInFlight reports whether the open connection has had a parcel that is not confirmed.
func (o *outbox) isInFlight() bool {
	return slices.ContainsFunc(o.parcels, func(p *parcel) bool { return p.end > 0 && !p.confirmed })
}

func (o *outbox) forgetConfirmed() {
	o.parcels = slices.DeleteFunc(o.parcels, func(p *parcel) bool { return p.confirmed })
}

// reopen readies each parcel for the next connection.
func (o *outbox) reopen() {
	for _, p := range o.parcels {
		p.confirmed = false
		p.end = 0
		p.arrivedAt = time.Time{}
	}
}

// unconfirmed counts events.
func (o *outbox) unconfirmed() (n int) {
	for _, p := range o.parcels {
		if !p.confirmed {
			n += p.events
		}
	}
	return n
}

// everConfirmed counts the events that have counted as delivered.
func (o *outbox) everConfirmed() (n int) {
	for _, p := range o.parcels {
		if !p.firstConfirmed.IsZero() {
			n += p.events
		}
	}
	return n
}

// largest returns the bytes of the largest message.
func (o *outbox) largest() (n int) {
	for _, p := range o.parcels {
		n = max(n, p.largest)
	}
	return n
}
