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

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
)

// Event is an encoded event that lacks only its seq. The queue assigns that
// under its lock, so that seq is the order of the queue.
type Event struct {
	ID         [ulid.EncodedSize]byte
	Created    time.Time // by this process's clock, whatever time the record claims
	Action     string
	Outcome    string
	Violations []event.Violation
	LeftOut    []string      // the keys without a place, of a record that is [Import.Unmarked]
	Coalesce   time.Duration // the window that the action's definition asks for

	buf []byte
	// Places in buf.
	idAt      int // where the member id begins
	runIDAt   int // where the member runId begins
	seqAt     int // where the digits of seq go; the subject follows
	whoEnd    int // the end of subject and workspace
	payloadAt int // where a payload goes
	detailsAt int // where the details go, which is after any payload
	repeatsAt int // where repeats and violations go
	ip        string
	secrets   *secrets

	// Scratch space that is worth keeping between events.
	in    input
	limit int // how long buf may grow at this point
	clock clock
	path  []string     // of the object being written
	attrs []slog.Attr  // a stack of the members of nested objects
	slots []slog.Value // a stack of their values, in declared order
}

// maxUint64Text is the widest that seq and repeats can be.
const maxUint64Text = "18446744073709551615"

var events = sync.Pool{New: func() any { return &Event{buf: make([]byte, 0, 1024)} }}

// Release gives the event back for reuse.
func (ev *Event) Release() {
	if cap(ev.buf) > 32<<10 || cap(ev.attrs)+cap(ev.in.details) > 1024 { // one large event must not pin its memory
		return
	}
	ev.in.reset()
	ev.buf = ev.buf[:0]
	ev.Violations = ev.Violations[:0]
	ev.LeftOut = nil
	ev.Coalesce = 0
	ev.ip = ""
	events.Put(ev)
}

// Unclassified reports whether the record had no usable action or outcome.
func (ev *Event) Unclassified() bool { return ev.Action == event.ActionUnclassified }

// Len returns the most bytes that AppendTo appends.
func (ev *Event) Len() int { return len(ev.buf) + len(maxUint64Text) }

// AppendTo appends the finished event, without a line end.
func (ev *Event) AppendTo(dst []byte, seq uint64) []byte {
	dst = strconv.AppendUint(append(dst, ev.buf[:ev.seqAt]...), seq, 10)
	return append(dst, ev.buf[ev.seqAt:]...)
}

// RepeatKey is equal for events with the same action, outcome, subject, workspace and address.
func (ev *Event) RepeatKey() string {
	return ev.Action + " " + ev.Outcome + string(ev.buf[ev.seqAt:ev.whoEnd]) + text.Cut(ev.ip, event.MaxTextBytes)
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

// writeEnd writes the message and the violations, and then the payload into the room that is left.
func (ev *Event) writeEnd(msg string) {
	ev.repeatsAt = len(ev.buf)
	ev.buf = append(ev.buf, `,"msg":`...)
	if msg == "" {
		ev.writeDefaultMessage()
	} else {
		ev.writeFreeText(&msgField, "msg", msg)
	}
	ev.buf = append(ev.buf, '}')
	if len(ev.Violations) > 0 { // the message can add to them, but comes after them
		ev.buf = slices.Insert(ev.buf, ev.repeatsAt, appendViolations(nil, ev.Violations)...)
	}
	if ev.in.payload != nil {
		ev.insertPayload()
	}
}

func (ev *Event) writeDefaultMessage() {
	ev.buf = append(ev.buf, `"audit `...)
	ev.buf = append(ev.buf, ev.Action...)
	ev.buf = append(ev.buf, ' ')
	ev.buf = append(ev.buf, ev.Outcome...)
	ev.buf = append(ev.buf, '"')
}

func (ev *Event) insertPayload() {
	const key = `,"payload":`
	room := event.MaxBytes - ev.Len() - len(`,"repeats":`+maxUint64Text) - len(key)
	payload := ev.in.payload.Fit(room, ev.secrets.Redactor)
	if payload == nil {
		return
	}
	member := append([]byte(key), payload...)
	ev.buf = slices.Insert(ev.buf, ev.payloadAt, member...)
	ev.detailsAt += len(member)
	ev.repeatsAt += len(member)
}

// newID returns a ULID. The runtime's generator is ChaCha8 and takes no lock.
func newID(t time.Time) (encoded [ulid.EncodedSize]byte) {
	var id ulid.ULID
	binary.BigEndian.PutUint64(id[:8], uint64(t.UnixMilli())<<16|rand.Uint64()>>48)
	binary.BigEndian.PutUint64(id[8:], rand.Uint64())
	_ = id.MarshalTextTo(encoded[:]) // fails only on a buffer of another size
	return encoded
}
