package syslog

import (
	"slices"
	"time"
)

// waits is how long silence must last to mean something.
type waits struct {
	// settle is how long the connection must stay open after the receiver's host has a message.
	settle time.Duration
	// trial is the same for a new connection. A proxy with nothing behind it takes a few seconds to give up.
	trial time.Duration
	// keep is how long a confirmed message is kept in case the connection is reset.
	keep time.Duration
}

var usualWaits = waits{settle: 2 * time.Second, trial: 4 * time.Second, keep: time.Minute}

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
	doubted   bool // it was confirmed, and then the connection was reset
}

// outbox keeps messages for as long as they may have to be sent again.
type outbox struct {
	waits   waits
	parcels []*parcel // oldest first: the confirmed ones, then the written ones, then the rest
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

// confirm is told, of a connection that is still open, how many bytes the receiver's host has and how old it is.
func (o *outbox) confirm(arrived int64, age time.Duration) {
	now := time.Now()
	o.parcels = slices.DeleteFunc(o.parcels, func(p *parcel) bool {
		if p.end > arrived {
			return false
		}
		if p.arrivedAt.IsZero() {
			p.arrivedAt = now
		}
		held := now.Sub(p.arrivedAt)
		if held >= o.waits.settle && age >= o.waits.trial {
			p.confirmed = true
			p.doubted = false
		}
		wasRead := arrived-p.end >= receiveBuffer
		return wasRead || p.confirmed && held >= o.waits.keep
	})
}

// reopen readies for the next connection what the last one may have lost. A host resets
// a connection if its program left bytes unread, which may have waited there for long.
func (o *outbox) reopen(wasReset bool) {
	o.parcels = slices.DeleteFunc(o.parcels, func(p *parcel) bool { return p.confirmed && !wasReset })
	for _, p := range o.parcels {
		p.doubted = p.doubted || p.confirmed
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

// doubted counts the events that were once confirmed and have not been written since.
func (o *outbox) doubted() (n int) {
	for _, p := range o.unwritten() {
		if p.doubted {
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
