package encode

import (
	"encoding/binary"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/oklog/ulid/v2"
)

// Event is an encoded event that lacks only its seq, which the queue assigns
// under its lock so that the counter is the order of the queue.
type Event struct {
	ID         [ulid.EncodedSize]byte
	Created    time.Time
	Action     string
	Outcome    string
	Violations []Violation
	Coalesce   time.Duration

	buf       []byte
	seqAt     int // where in buf the digits of seq go; the subject follows
	whoEnd    int // the end of subject and workspace
	payloadAt int
	repeatsAt int
	ip        string

	// Scratch space that is worth keeping between events.
	in    input
	limit int // how long buf may grow at this point
	clock clock
	path  []string     // of the object being written
	attrs []slog.Attr  // a stack of the members of nested objects
	slots []slog.Value // a stack of their values, in declared order
}

var events = sync.Pool{New: func() any { return &Event{buf: make([]byte, 0, 1024)} }}

// Release gives the event back for reuse.
func (ev *Event) Release() {
	if cap(ev.buf) > 32<<10 || cap(ev.attrs)+cap(ev.in.details) > 1024 {
		return
	}
	ev.in.reset()
	ev.buf, ev.Violations, ev.Coalesce, ev.ip = ev.buf[:0], ev.Violations[:0], 0, ""
	events.Put(ev)
}

// Unclassified reports whether the record had no usable action or outcome.
func (ev *Event) Unclassified() bool { return ev.Action == ActionUnclassified }

// Len returns the most bytes that AppendTo appends.
func (ev *Event) Len() int { return len(ev.buf) + len("18446744073709551615") }

// AppendTo appends the finished event, without a line end.
func (ev *Event) AppendTo(dst []byte, seq uint64) []byte {
	dst = strconv.AppendUint(append(dst, ev.buf[:ev.seqAt]...), seq, 10)
	return append(dst, ev.buf[ev.seqAt:]...)
}

// RepeatKey is equal for events with the same action, outcome, subject, workspace and address.
func (ev *Event) RepeatKey() string {
	return ev.Action + " " + ev.Outcome + string(ev.buf[ev.seqAt:ev.whoEnd]) + Cut(ev.ip, MaxTextBytes)
}

// Clone returns a copy that outlives Release.
func (ev *Event) Clone() *Event {
	return &Event{
		ID: ev.ID, Created: ev.Created, Action: ev.Action, Outcome: ev.Outcome,
		buf: slices.Clone(ev.buf), seqAt: ev.seqAt, repeatsAt: ev.repeatsAt,
	}
}

// SetRepeats makes ev the closing event of n repeats. Call it at most once.
func (ev *Event) SetRepeats(n uint64) {
	ev.buf = slices.Insert(ev.buf, ev.repeatsAt, strconv.AppendUint([]byte(`,"repeats":`), n, 10)...)
}

// writeEnd writes violations and message, then the payload into the room that is left.
func (ev *Event) writeEnd(msg string) {
	ev.repeatsAt = len(ev.buf)
	ev.buf = append(ev.buf, `,"msg":`...)
	if msg == "" {
		ev.buf = append(append(append(ev.buf, `"audit `...), ev.Action...), ' ')
		ev.buf = append(append(ev.buf, ev.Outcome...), '"')
	} else {
		ev.text("msg", msg, MaxMsgBytes)
	}
	ev.buf = append(ev.buf, '}')
	if len(ev.Violations) > 0 { // the message can add to them, but comes after them
		ev.buf = slices.Insert(ev.buf, ev.repeatsAt, appendViolations(nil, ev.Violations)...)
	}
	if p := ev.in.payload; p != nil {
		member := p.fit(MaxEventBytes - ev.Len() - len(`,"repeats":18446744073709551615`))
		ev.buf = slices.Insert(ev.buf, ev.payloadAt, member...)
		ev.repeatsAt += len(member)
	}
}

// newID returns a ULID. The runtime's generator is ChaCha8 and takes no lock.
func newID(t time.Time) (text [ulid.EncodedSize]byte) {
	var id ulid.ULID
	binary.BigEndian.PutUint64(id[:8], uint64(t.UnixMilli())<<16|rand.Uint64()>>48)
	binary.BigEndian.PutUint64(id[8:], rand.Uint64())
	_ = id.MarshalTextTo(text[:]) // fails only on a buffer of another size
	return text
}
