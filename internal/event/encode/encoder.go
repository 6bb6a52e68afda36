package encode

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"
)

// Config says who logs and by which rules.
type Config struct {
	Catalog   *Catalog
	Service   string
	ReplicaID string // default: the host name
	Rename    map[string]string
}

// Encoder makes the events of one run. It is safe for concurrent use.
type Encoder struct {
	RunID   string
	Service string // as events carry it

	catalog *Catalog
	rename  map[string]destination // by folded key
	markers []string               // keys renamed to audit
	service []byte                 // ready-made members
	replica []byte
	run     []byte
}

// New returns an encoder with a fresh run id.
func New(c Config) (*Encoder, error) {
	id := newID(time.Now())
	e := &Encoder{RunID: string(id[:]), Service: cleanName(c.Service), catalog: c.Catalog}
	for from, to := range c.Rename {
		if err := CheckDestination(to); err != nil {
			return nil, fmt.Errorf("rename %q: %w", from, err)
		}
		if e.rename == nil {
			e.rename = map[string]destination{}
		}
		key, member, _ := strings.Cut(to, ".")
		e.rename[Fold(from)] = destination{key, member}
		if slotOf(to) == slotAudit {
			e.markers = append(e.markers, from)
		}
	}
	if c.ReplicaID == "" {
		host, _ := os.Hostname()
		c.ReplicaID = cmp.Or(host, "unknown")
	}
	e.service = AppendString([]byte(`,"service":`), e.Service)
	e.replica = AppendString([]byte(`,"replicaId":`), cleanName(c.ReplicaID))
	e.run = []byte(`,"runId":"` + e.RunID + `","seq":`)
	return e, nil
}

func cleanName(s string) string {
	return Cut(strings.ToValidUTF8(Redact(s), "\ufffd"), MaxTextBytes)
}

// Encode makes the event for an audit record. It always makes one, whatever
// rules the record breaks. The caller releases it.
func (e *Encoder) Encode(ctx context.Context, b *Bound, r *slog.Record) *Event {
	ev := events.Get().(*Event)
	scope := scopeOf(ctx)
	ev.in.fromScope(scope)
	ev.Violations = append(ev.Violations, scope.Faults...)
	for _, a := range b.attrs {
		e.collect(ev, a, false, 0)
	}
	r.Attrs(func(a slog.Attr) bool {
		e.collect(ev, a, true, 0)
		return true
	})
	claimed, plan := e.classify(ev)
	e.writeEnvelope(ev, r, scope)
	ev.writeDetails(plan, claimed)
	ev.writeEnd(r.Message)
	if scope.Request != nil {
		scope.Request.Logged(ev.Action, ev.Outcome)
	}
	return ev
}

// classify settles the event's action and outcome. It returns the action that
// the record claimed and, if the catalog has it, its plan.
func (e *Encoder) classify(ev *Event) (string, *Plan) {
	claimed, rule := word(ev.in.action)
	plan := e.catalog.Lookup(claimed)
	switch {
	case plan == nil && rule == "":
		rule = Invalid
	case plan != nil && plan.own && plan != ev.in.typed:
		plan, rule = nil, NotAllowed
	}
	if rule != "" {
		ev.violate("action", rule)
	}

	spelled, rule := word(ev.in.outcome)
	outcome := Outcome(spelled)
	switch {
	case rule == Missing && plan != nil && plan.DefaultOutcome != "":
		outcome = plan.DefaultOutcome
	case rule != "":
		ev.violate("outcome", rule)
	case outcome == "":
		ev.violate("outcome", Invalid)
	}

	if plan == nil || outcome == "" {
		ev.Action, ev.Outcome = ActionUnclassified, Failure
	} else {
		ev.Action, ev.Outcome, ev.Coalesce = plan.Name, outcome, plan.Coalesce
	}
	return claimed, plan
}

// word returns the text of v, or the rule that v breaks.
func word(v slog.Value) (s, rule string) {
	if v.Kind() != slog.KindString {
		v = settle(v)
	}
	s, ok := asText(v)
	switch {
	case s != "":
		return s, ""
	case ok || isNull(v):
		return "", Missing
	}
	return "", WrongType
}

// Bytes of the event that the scopes of a subject, and everything before the
// violations, may take. What is left holds any violations and any message.
const (
	subjectEnd = 96 << 10
	detailsEnd = MaxEventBytes - 40<<10
)

func (e *Encoder) writeEnvelope(ev *Event, r *slog.Record, scope *Scope) {
	in := &ev.in
	when := r.Time
	// A time with a monotonic reading came from the clock, which need not be asked again.
	if ev.Created = when; when == when.Round(0) { //nolint:staticcheck // Equal ignores just that reading
		ev.Created = time.Now()
	}
	if when.IsZero() {
		when = ev.Created
	} else if !printableTime(when) {
		when = ev.Created
		ev.violate("time", Invalid)
	}
	ev.ID = newID(ev.Created)
	ev.limit = detailsEnd

	b := ev.clock.append(append(ev.buf, `{"time":`...), when)
	b = append(append(b, `,"level":"`...), r.Level.String()...)
	b = append(append(b, `","audit":true,"v":1,"id":"`...), ev.ID[:]...)
	b = append(append(b, `","action":"`...), ev.Action...)
	ev.buf = append(append(append(b, `","outcome":"`...), ev.Outcome...), '"')
	ev.optional(&requestIDField, in.requestID)
	ev.optional(&traceIDField, in.traceID)
	ev.buf = append(ev.buf, e.service...)
	if scope.Replica == "" {
		ev.buf = append(ev.buf, e.replica...)
	} else {
		ev.optional(&replicaField, slog.StringValue(scope.Replica))
	}
	ev.buf = append(ev.buf, e.run...)
	ev.seqAt = len(ev.buf)

	ev.limit = subjectEnd
	if !ev.section("subject", `,"subject":{`, SubjectFields, in.subject) {
		ev.buf = append(ev.buf, `,"subject":{"type":"anonymous"}`...)
	}
	ev.limit = detailsEnd
	ev.optional(&workspaceField, in.workspace)
	ev.whoEnd = len(ev.buf)
	ev.section("target", `,"target":{`, TargetFields, in.target)
	ev.section("http", `,"http":{`, HTTPFields, in.http)
	ev.payloadAt = len(ev.buf)
}

var (
	requestIDField = text("requestId")
	traceIDField   = text("traceId")
	replicaField   = text("replicaId")
	workspaceField = text("workspaceId")
)
