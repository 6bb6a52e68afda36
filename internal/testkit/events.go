package testkit

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"
	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/schema"
)

// Run makes the events of one producer.
type Run struct {
	ID  string
	Seq uint64
}

// NewRun returns a run that begins now.
func NewRun() *Run { return &Run{ID: ulid.Make().String()} }

// Next returns the run's next event, after any changes to it.
func (r *Run) Next(changes ...func(*schema.Event)) string {
	r.Seq++
	e := schema.Event{
		Time: time.Now(), Level: "INFO", Audit: true, V: 1, ID: ulid.Make().String(), Action: "auth.login", Outcome: schema.Success,
		Service: "api", ReplicaID: "api-1", RunID: r.ID, Seq: r.Seq, Subject: schema.Subject{Type: "oidc", ID: "u-1"}, Msg: "signed in",
	}
	for _, change := range changes {
		change(&e)
	}
	var line strings.Builder
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(e); err != nil {
		panic(err)
	}
	return strings.TrimSuffix(line.String(), "\n")
}

// Many returns the run's next n events.
func (r *Run) Many(n int, changes ...func(*schema.Event)) (events []string) {
	for range n {
		events = append(events, r.Next(changes...))
	}
	return events
}

// Msg is a change that sets the message.
func Msg(text string) func(*schema.Event) { return func(e *schema.Event) { e.Msg = text } }

// Pluck returns one value of each event.
func Pluck(events []string, path string) (values []string) {
	for _, e := range events {
		values = append(values, gjson.Get(e, path).String())
	}
	return values
}

// Where returns the events that have a value.
func Where(events []string, path, value string) (found []string) {
	for _, e := range events {
		if gjson.Get(e, path).String() == value {
			found = append(found, e)
		}
	}
	return found
}

// Lines splits text into its complete lines.
func Lines(text string) []string {
	lines := strings.Split(text, "\n")
	return lines[:len(lines)-1]
}

// Archived returns the lines of an archive's data files.
func Archived(dir string) (lines []string) {
	for _, file := range Must(filepath.Glob(filepath.Join(dir, "audit-*.jsonl"))) {
		text, _ := os.ReadFile(file) // it may have been pruned meanwhile
		lines = append(lines, Lines(string(text))...)
	}
	return lines
}
