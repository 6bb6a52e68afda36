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

// NewTrace takes up to MaxTraceEvents+1 events in order of time. Those that one replica logged in one run
// it puts in the order of seq, since a clock can step back. Between replicas seq says nothing, also
// within a run: ingest numbers their logs in the order in which it reads them.
func NewTrace(requestID string, events []json.RawMessage) Trace {
	t := Trace{RequestID: requestID, Events: events[:min(len(events), MaxTraceEvents)], Truncated: len(events) > MaxTraceEvents, Replicas: []Lane{}}
	type logger struct{ run, service, replica string }
	places := map[logger][]int{}
	for i, e := range t.Events {
		if r := RowOf(string(e)); r.RunID != "" {
			by := logger{r.RunID, r.Service, r.ReplicaID}
			places[by] = append(places[by], i)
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

// Start returns the earliest time of any event, which need not be that of the first.
func (t *Trace) Start() time.Time {
	var start time.Time
	for i, e := range t.Events {
		if when := gjson.GetBytes(e, "time").Time(); i == 0 || when.Before(start) {
			start = when
		}
	}
	return start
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
