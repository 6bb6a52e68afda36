package search

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/tidwall/gjson"
)

// MaxTraceEvents bounds the events of one request.
const MaxTraceEvents = 5000

// Trace is the path of one request.
type Trace struct {
	RequestID string            `json:"requestId"`
	Events    []json.RawMessage `json:"events"`
	// Replicas are in the order in which the request reached them.
	Replicas  []Lane `json:"replicas"`
	Truncated bool   `json:"truncated,omitempty"`
}

// Lane is one replica's part in a request.
type Lane struct {
	Service   string         `json:"service"`
	ReplicaID string         `json:"replicaId"`
	First     string         `json:"first"`
	Last      string         `json:"last"`
	Outcomes  map[string]int `json:"outcomes"`

	first, last time.Time
}

// NewTrace takes up to MaxTraceEvents+1 events in order of time. Within a run
// it puts them in the order of seq, since a clock can step back.
func NewTrace(requestID string, events []json.RawMessage) Trace {
	t := Trace{RequestID: requestID, Events: events[:min(len(events), MaxTraceEvents)], Truncated: len(events) > MaxTraceEvents, Replicas: []Lane{}}
	places := map[string][]int{}
	for i, e := range t.Events {
		if run := gjson.GetBytes(e, "runId").Str; run != "" {
			places[run] = append(places[run], i)
		}
	}
	for _, at := range places {
		run := make([]json.RawMessage, len(at))
		for i := range at {
			run[i] = t.Events[at[i]]
		}
		slices.SortStableFunc(run, func(a, b json.RawMessage) int {
			return cmp.Compare(gjson.GetBytes(a, "seq").Uint(), gjson.GetBytes(b, "seq").Uint())
		})
		for i := range at {
			t.Events[at[i]] = run[i]
		}
	}
	for _, e := range t.Events {
		t.add(gjson.ParseBytes(e))
	}
	return t
}

// add counts an event in its replica's lane.
func (t *Trace) add(e gjson.Result) {
	service := e.Get("service").Str
	replica := e.Get("replicaId").Str
	stamp := e.Get("time")
	at := slices.IndexFunc(t.Replicas, func(l Lane) bool { return l.Service == service && l.ReplicaID == replica })
	if at < 0 {
		at = len(t.Replicas)
		t.Replicas = append(t.Replicas, Lane{Service: service, ReplicaID: replica, Outcomes: map[string]int{}})
	}
	lane, when := &t.Replicas[at], stamp.Time()
	if lane.First == "" || when.Before(lane.first) {
		lane.First, lane.first = stamp.Str, when
	}
	if lane.Last == "" || when.After(lane.last) {
		lane.Last, lane.last = stamp.Str, when
	}
	lane.Outcomes[e.Get("outcome").Str]++
}
