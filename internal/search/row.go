// Package search says what a query over the trail means, whether an index or an
// archive answers it.
package search

import (
	"math"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
)

// Column is a value of an event that filters compare exactly.
type Column int

// The columns, the most selective first: the first that a query uses picks its index.
const (
	RequestID Column = iota
	SessionID
	TargetID
	SubjectID
	Path
	WorkspaceID
	Route
	Action
	Resource // the action's first word
	ReplicaID
	Status
	Service
	Method
	Outcome
	Columns // how many there are
)

var columns = [Columns]struct{ name, param string }{
	RequestID: {"request_id", "requestId"}, SessionID: {"session_id", "sessionId"}, TargetID: {"target_id", "target"},
	SubjectID: {"subject_id", "subject"}, Path: {"path", "path"}, WorkspaceID: {"workspace_id", "workspaceId"},
	Route: {"route", "route"}, Action: {"action", "action"}, Resource: {"resource", ""}, ReplicaID: {"replica_id", "replicaId"},
	Status: {"status", "status"}, Service: {"service", "service"}, Method: {"method", "method"}, Outcome: {"outcome", "outcome"},
}

// String returns the column's name in SQL.
func (c Column) String() string { return columns[c].name }

// Row is what filters see of an event.
type Row struct {
	Values     [Columns]string
	Violations bool
	Payload    gjson.Result
}

// RowOf reads an event in one pass.
func RowOf(event string) (r Row) {
	gjson.Parse(event).ForEach(func(key, v gjson.Result) bool {
		switch key.Str {
		case "action":
			r.Values[Action] = v.Str
			r.Values[Resource], _, _ = strings.Cut(v.Str, ".")
		case "outcome":
			r.Values[Outcome] = v.Str
		case "requestId":
			r.Values[RequestID] = v.Str
		case "service":
			r.Values[Service] = v.Str
		case "replicaId":
			r.Values[ReplicaID] = v.Str
		case "workspaceId":
			r.Values[WorkspaceID] = v.Str
		case "subject":
			r.Values[SubjectID] = v.Get("id").Str
			r.Values[SessionID] = v.Get("sessionId").Str
		case "target":
			r.Values[TargetID] = v.Get("id").Str
		case "http":
			r.Values[Method] = v.Get("method").Str
			r.Values[Path] = v.Get("path").Str
			r.Values[Route] = v.Get("route").Str
			r.Values[Status] = v.Get("status").String()
		case "violations":
			r.Violations = v.Get("0").Exists()
		case "payload":
			r.Payload = v
		}
		return true
	})
	for c, value := range r.Values {
		r.Values[c] = Clean(value)
	}
	return r
}

// Headers calls visit with each captured header, its name in lower case.
func (r *Row) Headers(visit func(name, value string)) {
	for _, side := range []string{"request.headers", "response.headers"} {
		r.Payload.Get(side).ForEach(func(name, value gjson.Result) bool {
			visit(Clean(strings.ToLower(name.Str)), Clean(value.String()))
			return true
		})
	}
}

// Clean returns text as any database can index it: UTF-8, with no NUL, and short.
// The event itself is kept as it is.
func Clean(s string) string {
	return text.Cut(strings.ReplaceAll(strings.ToValidUTF8(s, "\ufffd"), "\x00", "\ufffd"), event.MaxTextBytes)
}

// Nanos returns t in Unix nanoseconds, held to the years 1970 to 2261.
func Nanos(t time.Time) int64 {
	const last = math.MaxInt64/1_000_000_000 - 366*86400
	if s := t.Unix(); s < 0 || s > last {
		return min(max(s, 0), last) * int64(time.Second)
	}
	return t.UnixNano()
}
