package encode

import (
	"fmt"
	"strings"
)

// The outcomes of an event.
const (
	Success = "success"
	Failure = "failure"
	Denied  = "denied"
)

// Outcome returns the outcome that s spells, or "".
func Outcome(s string) string {
	if s == Success || s == Failure || s == Denied {
		return s
	}
	switch Fold(s) {
	case Success, "allow", "allowed", "ok":
		return Success
	case Failure, "error", "failed":
		return Failure
	case Denied, "deny":
		return Denied
	}
	return ""
}

// slot is a key of the envelope that attributes can set.
type slot uint8

const (
	slotOther slot = iota
	slotAudit
	slotAction
	slotOutcome
	slotRequestID
	slotTraceID
	slotWorkspace
	slotSubject
	slotTarget
	slotHTTP
	slotDetails
)

func slotOf(key string) slot {
	if s := foldedSlot(key); s != slotOther || len(key) > 24 {
		return s
	}
	var buf [24]byte
	return foldedSlot(string(appendFolded(buf[:0], key)))
}

func foldedSlot(key string) slot {
	switch key {
	case "audit":
		return slotAudit
	case "action":
		return slotAction
	case "outcome":
		return slotOutcome
	case "requestid", "requestId":
		return slotRequestID
	case "traceid", "traceId":
		return slotTraceID
	case "workspaceid", "workspaceId", "tenantid", "tenant":
		return slotWorkspace
	case "subject", "actor":
		return slotSubject
	case "target":
		return slotTarget
	case "http":
		return slotHTTP
	case "details":
		return slotDetails
	}
	return slotOther
}

// IsEnvelopeKey reports whether key names a part of the envelope that attributes can set.
func IsEnvelopeKey(key string) bool { return slotOf(key) != slotOther }

func text(name string) Field { return Field{Name: name, Kind: String, Max: MaxTextBytes} }

// The allow-lists of the envelope's objects.
var (
	SubjectFields = []Field{
		text("type"), text("id"), text("label"), text("role"),
		{Name: "scopes", Kind: List, Elem: new(text(""))}, text("sessionId"),
	}
	TargetFields = []Field{text("type"), text("id"), text("label")}
	HTTPFields   = []Field{
		text("method"), text("path"), text("route"), {Name: "status", Kind: Int}, {Name: "durationMs", Kind: Float},
		{Name: "bytesIn", Kind: Int}, {Name: "bytesOut", Kind: Int}, text("ip"), text("userAgent"),
	}
)

// Positions in the lists above.
const (
	partyID  = 1
	httpPath = 1
	httpIP   = 7
)

// destination is where a renamed attribute goes: a key, or a member of one.
type destination struct{ key, member string }

// CheckDestination reports whether name is a key, such as action, or a member
// of one, such as subject.id. A plain name outside the envelope is a detail.
func CheckDestination(name string) error {
	key, member, nested := strings.Cut(name, ".")
	var fields []Field
	switch slotOf(key) {
	case slotSubject:
		fields = SubjectFields
	case slotTarget:
		fields = TargetFields
	case slotHTTP:
		fields = HTTPFields
	case slotDetails:
		if fieldName.MatchString(member) {
			return nil
		}
	}
	if !nested && fieldName.MatchString(key) || fieldIndex(fields, member) >= 0 {
		return nil
	}
	return fmt.Errorf("%q is not a key of the event, such as action, subject.id, http.status or details.reason", name)
}

// Fold returns the form in which keys are compared: lower case, without _ and -.
func Fold(key string) string { return string(appendFolded(make([]byte, 0, 32), key)) }

func appendFolded(dst []byte, key string) []byte {
	for i := range len(key) {
		if c := key[i]; c != '_' && c != '-' {
			dst = append(dst, lower(c))
		}
	}
	return dst
}

// sameKey is Fold(a) == Fold(b) without the copies.
func sameKey(a, b string) bool {
	for i, j := 0, 0; ; i, j = i+1, j+1 {
		for i < len(a) && (a[i] == '_' || a[i] == '-') {
			i++
		}
		for j < len(b) && (b[j] == '_' || b[j] == '-') {
			j++
		}
		if i == len(a) || j == len(b) {
			return i == len(a) && j == len(b)
		}
		if lower(a[i]) != lower(b[j]) {
			return false
		}
	}
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// OutcomeOfStatus returns the outcome that an HTTP status stands for.
func OutcomeOfStatus(status int) string {
	switch {
	case status == 401 || status == 403 || status == 429:
		return Denied
	case status >= 400:
		return Failure
	}
	return Success
}
