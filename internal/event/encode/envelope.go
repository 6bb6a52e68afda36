package encode

import (
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
)

// An event has a limit of size, and its parts get their room in turn. These
// are the lengths that it may have reached after each.
const (
	// subjectEnd keeps a subject with many scopes from crowding out the details.
	subjectEnd = 96 << 10
	// detailsEnd leaves room for any violations and any message.
	detailsEnd = event.MaxBytes - 40<<10
)

// writeEnvelope writes the keys that come before the details, in the order of the format.
func (e *Encoder) writeEnvelope(ev *Event, r *slog.Record, scope *Scope) {
	in := &ev.in
	ev.limit = detailsEnd
	ev.writeHead(r)
	ev.writeOptional(&requestIDField, in.requestID)
	ev.writeOptional(&traceIDField, in.traceID)
	ev.buf = append(ev.buf, e.service...)
	if scope.Replica == "" {
		ev.buf = append(ev.buf, e.replica...)
	} else {
		ev.writeOptional(&replicaField, slog.StringValue(scope.Replica))
	}
	ev.runIDAt = len(ev.buf)
	ev.buf = append(ev.buf, e.runID...)
	ev.seqAt = len(ev.buf)

	ev.limit = subjectEnd
	hasSubject := ev.writeSection("subject", `,"subject":{`, subjectFields, in.subject.whole)
	if !hasSubject {
		ev.buf = append(ev.buf, `,"subject":{"type":"anonymous"}`...)
	}
	ev.limit = detailsEnd
	ev.writeOptional(&workspaceField, in.workspace)
	ev.whoEnd = len(ev.buf)

	ev.writeSection("target", `,"target":{`, targetFields, in.target.whole)
	ev.writeHTTP()
	ev.payloadAt = len(ev.buf)
	ev.detailsAt = len(ev.buf)
}

// writeHead gives the event its id, and writes the keys from time to outcome.
func (ev *Event) writeHead(r *slog.Record) {
	ev.Created = presentTime(r.Time)
	ev.ID = newID(ev.Created)
	when := r.Time
	if when.IsZero() {
		when = ev.Created
	} else if !printableTime(when) {
		when = ev.Created
		ev.violate("time", event.Invalid)
	}

	b := ev.buf
	b = append(b, `{"time":`...)
	b = ev.clock.append(b, when)
	b = append(b, `,"level":"`...)
	b = append(b, r.Level.String()...)
	b = append(b, `","audit":true,"v":1`...)
	ev.idAt = len(b)
	b = append(b, `,"id":"`...)
	b = append(b, ev.ID[:]...)
	b = append(b, `","action":"`...)
	b = append(b, ev.Action...)
	b = append(b, `","outcome":"`...)
	b = append(b, ev.Outcome...)
	b = append(b, '"')
	ev.buf = b
}

// presentTime returns the time of day. A record's time that has a monotonic
// reading came from the clock just now, so the clock need not be asked again.
func presentTime(recorded time.Time) time.Time {
	if recorded != recorded.Round(0) { // Round strips that reading, and Equal would ignore it
		return recorded
	}
	return time.Now()
}
