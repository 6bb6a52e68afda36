// Package search says what a query over the trail means, whether an index or an
// archive answers it.
//
// An event has terms: short byte strings such as "its outcome is denied" or "it has the
// word k-7". A filter asks for terms. An index looks them up, and all else asks [Filter.Match].
package search

import (
	"math"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
)

// Row is what filters see of an event. Its texts, apart from the JSON, are [Clean].
type Row struct {
	// Whole is the event as it was published, and Light is that without the payload.
	Whole, Light string

	Action, Outcome, Service, ReplicaID, RunID string
	RequestID, TraceID, WorkspaceID            string
	SubjectID, SubjectLabel, SessionID         string
	ImpersonatorID, ImpersonatorLabel          string
	TargetID, TargetType                       string
	Method, Path, Route, Status, IP            string
	Violations                                 bool

	details, payload gjson.Result
}

// RowOf reads an event in one pass.
func RowOf(whole string) *Row {
	r := &Row{Whole: whole, Light: whole}
	r.read() // apart, so that RowOf is inlined and the Row can stay on the caller's stack
	return r
}

func (r *Row) read() {
	gjson.Parse(r.Whole).ForEach(func(key, v gjson.Result) bool {
		switch key.Str {
		case "action":
			r.Action = Clean(v.Str)
		case "outcome":
			r.Outcome = Clean(v.Str)
		case "requestId":
			r.RequestID = Clean(v.Str)
		case "traceId":
			r.TraceID = Clean(v.Str)
		case "service":
			r.Service = Clean(v.Str)
		case "replicaId":
			r.ReplicaID = Clean(v.Str)
		case "runId":
			r.RunID = Clean(v.Str)
		case "workspaceId":
			r.WorkspaceID = Clean(v.Str)
		case "subject":
			v.ForEach(r.readSubject)
		case "target":
			r.TargetID = Clean(v.Get("id").Str)
			r.TargetType = Clean(v.Get("type").Str)
		case "http":
			v.ForEach(r.readHTTP)
		case "details":
			r.details = v
		case "violations":
			r.Violations = v.Get("0").Exists()
		case "payload":
			r.payload = v
			r.Light = string(event.WithoutPayload([]byte(r.Whole)))
		}
		return true
	})
}

func (r *Row) readSubject(key, v gjson.Result) bool {
	switch key.Str {
	case "id":
		r.SubjectID = Clean(v.Str)
	case "label":
		r.SubjectLabel = Clean(v.Str)
	case "sessionId":
		r.SessionID = Clean(v.Str)
	case "impersonator":
		r.ImpersonatorID = Clean(v.Get("id").Str)
		r.ImpersonatorLabel = Clean(v.Get("label").Str)
	}
	return true
}

func (r *Row) readHTTP(key, v gjson.Result) bool {
	switch key.Str {
	case "method":
		r.Method = Clean(v.Str)
	case "path":
		r.Path = Clean(v.Str)
	case "route":
		r.Route = Clean(v.Str)
	case "status":
		r.Status = Clean(v.String())
	case "ip":
		r.IP = Clean(v.Str)
	}
	return true
}

// HasPayload reports whether Whole has more than Light.
func (r *Row) HasPayload() bool { return r.payload.Exists() }

// Headers calls visit with each captured header, its name in lower case.
func (r *Row) Headers(visit func(name, value string)) {
	if !r.HasPayload() {
		return
	}
	for _, side := range []string{"request.headers", "response.headers"} {
		r.payload.Get(side).ForEach(func(name, value gjson.Result) bool {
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
