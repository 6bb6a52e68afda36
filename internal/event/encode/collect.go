package encode

import (
	"log/slog"
	"strings"
)

// input holds what a record and its context said, before any of it is checked:
// the action, which decides what is allowed, may come last.
type input struct {
	action, outcome       slog.Value
	requestID, traceID    slog.Value
	workspace             slog.Value
	subject, target, http []slog.Attr
	details               []slog.Attr
	origins               []origin // of each of details
	typed                 *Plan
	payload               *Payload
}

// origin says how a possible detail was given, and so what leaving it out means.
type origin uint8

const (
	inDetails origin = iota
	atCall
	throughWith
)

func (in *input) reset() {
	*in = input{
		subject: emptied(in.subject), target: emptied(in.target), http: emptied(in.http),
		details: emptied(in.details), origins: in.origins[:0],
	}
}

// emptied keeps the room of s but lets go of what it pointed to.
func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
}

func (in *input) fromScope(s *Scope) {
	if s == &emptyScope {
		return
	}
	subject, workspace := s.Subject, s.Workspace
	if s.Request != nil {
		facts := s.Request.Facts()
		if isNull(subject) {
			subject = facts.Subject
		}
		if workspace == "" {
			workspace = facts.Workspace
		}
		in.target, _ = appendMembers(in.target, facts.Target, 0)
		in.http = append(in.http, facts.HTTP...)
		in.payload = facts.Payload
	}
	in.subject, _ = appendMembers(in.subject, subject, 0)
	in.requestID, in.traceID = slog.StringValue(s.RequestID), slog.StringValue(s.TraceID)
	in.workspace = slog.StringValue(workspace)
}

func (e *Encoder) collect(ev *Event, a slog.Attr, fromCall bool, depth int) {
	in := &ev.in
	if a.Key == "" {
		e.collectInline(ev, a.Value, fromCall, depth)
		return
	}
	if e.rename != nil {
		var buf [64]byte
		if to, ok := e.rename[string(appendFolded(buf[:0], a.Key))]; ok {
			if a.Key = to.key; to.member != "" {
				in.addMember(slotOf(to.key), slog.Attr{Key: to.member, Value: a.Value})
				return
			}
		}
	}
	switch slotOf(a.Key) {
	case slotAudit:
	case slotAction:
		in.action, in.typed = a.Value, nil
	case slotOutcome:
		in.outcome = a.Value
	case slotRequestID:
		in.requestID = a.Value
	case slotTraceID:
		in.traceID = a.Value
	case slotWorkspace:
		in.workspace = a.Value
	case slotSubject: // replaced whole: parts of two identities must not mix
		in.subject = ev.appendParty(emptied(in.subject), "subject", a.Value)
	case slotTarget:
		in.target = ev.appendParty(emptied(in.target), "target", a.Value)
	case slotHTTP:
		in.http = ev.appendObject(in.http, "http", settle(a.Value))
	case slotDetails:
		in.details = ev.appendObject(in.details, "details", settle(a.Value))
		in.noteOrigin(inDetails)
	default:
		in.details = append(in.details, a)
		if fromCall {
			in.noteOrigin(atCall)
		} else {
			in.noteOrigin(throughWith)
		}
	}
}

// collectInline takes the typed form, or a group without a name.
func (e *Encoder) collectInline(ev *Event, v slog.Value, fromCall bool, depth int) {
	in := &ev.in
	if t := asTyped(v); t != nil {
		plan, outcome, details := t.unpack()
		in.action, in.outcome, in.typed = slog.StringValue(plan.Name), slog.StringValue(outcome), plan
		if plan.logValuer {
			in.details = ev.appendObject(in.details, "details", settle(valueOf(details)))
		} else {
			in.details = appendStruct(in.details, details, plan.layout)
		}
		in.noteOrigin(inDetails)
		return
	}
	if v = resolve(v); v.Kind() == slog.KindGroup && depth < MaxDepth {
		for _, a := range v.Group() {
			e.collect(ev, a, fromCall, depth+1)
		}
	} else if fromCall && !isNull(v) {
		ev.violate("(no key)", NotAllowed)
	}
}

func (in *input) addMember(s slot, a slog.Attr) {
	switch s {
	case slotSubject:
		in.subject = append(in.subject, a)
	case slotTarget:
		in.target = append(in.target, a)
	case slotHTTP:
		in.http = append(in.http, a)
	default:
		in.details = append(in.details, a)
		in.noteOrigin(inDetails)
	}
}

// noteOrigin records the origin of the details that were just appended.
func (in *input) noteOrigin(o origin) {
	for len(in.origins) < len(in.details) {
		in.origins = append(in.origins, o)
	}
}

func (ev *Event) appendObject(dst []slog.Attr, name string, settled slog.Value) []slog.Attr {
	dst, ok := appendMembers(dst, settled, 0)
	if !ok && !isNull(settled) {
		ev.violate(name, WrongType)
	}
	return dst
}

// appendParty is appendObject for a subject or target, where text is the id.
func (ev *Event) appendParty(dst []slog.Attr, name string, v slog.Value) []slog.Attr {
	if v.Kind() != slog.KindGroup {
		v = settle(v)
	}
	dst, ok := appendMembers(dst, v, 0)
	if ok || isNull(v) {
		return dst
	}
	if id, ok := asText(v); ok {
		return append(dst, slog.String(SubjectFields[partyID].Name, id))
	}
	ev.violate(name, WrongType)
	return dst
}

// withoutQuery cuts a path at its query, where credentials often travel.
func withoutQuery(v slog.Value) slog.Value {
	if path, ok := asText(settle(v)); ok {
		path, _, _ = strings.Cut(path, "?")
		return slog.StringValue(path)
	}
	return v
}
