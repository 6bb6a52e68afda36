package syslog_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/syslog"
)

// messageOf returns the message for an event, and the JSON in that. Both are empty if the sink refuses the event.
func messageOf(o syslog.Options, event string) (message, doc string) {
	o.Address, o.Framing = "127.0.0.1:1", "newline" // nothing is sent
	message = strings.TrimSuffix(Must(syslog.New(o)).Frames(batch(event)), "\n")
	switch {
	case message == "":
		return "", ""
	case o.Format == "cef":
		_, escaped, _ := strings.Cut(message, " slogtrailEvent=")
		return message, strings.NewReplacer(`\\`, `\`, `\=`, `=`).Replace(escaped)
	}
	return message, strings.SplitN(message, " ", 8)[7]
}

func withBody(text string) func(*schema.Event) {
	return func(e *schema.Event) { e.Payload = &schema.Payload{Request: &schema.Message{Body: text, Size: 7}} }
}

func withDetail(value any) func(*schema.Event) {
	return func(e *schema.Event) { e.Details = map[string]any{"reason": "the-reason", "large": value} }
}

func TestALargeEventIsShortenedAndKeepsItsEnvelope(t *testing.T) {
	t.Parallel()
	manyKeys := map[string]any{}
	for i := range 6000 {
		manyKeys[fmt.Sprint("key-", i)] = i
	}
	large := map[string]func(*schema.Event){
		"a payload":      withBody(strings.Repeat("x", 200_000)),
		"other scripts":  withBody(strings.Repeat("東京🙂é", 10_000)),
		"escapes":        withDetail(strings.Repeat("\"\\=\n\x01", 10_000)),
		"a list":         withDetail(slices.Repeat([]string{strings.Repeat("y", 100)}, 1000)),
		"a list of one":  withDetail([]any{map[string]any{"text": strings.Repeat("y", 100_000)}}),
		"very many keys": withDetail(manyKeys),
	}
	shapes := map[string]syslog.Options{"": {}, "cef": {Format: "cef"}, "slogtrail.": {Mapping: "ecs"}, "unmapped.": {Mapping: "ocsf"}}
	for name, change := range large {
		event := NewRun().Next(change, Msg("the-message"), func(e *schema.Event) {
			e.Subject.ID, e.Target.ID, e.RequestID, e.HTTP.IP = "the-user", "the-target", "the-request", "192.0.2.1"
		})
		for shape, o := range shapes {
			for _, limit := range []int{2048, 8096, 65_000} {
				o.MaxMessageBytes = limit % 65_000 // the last is the default
				message, doc := messageOf(o, event)
				what := fmt.Sprintf("%s as %q within %d", name, shape, limit)
				if len(message) > limit || len(message) < limit*9/10 || !json.Valid([]byte(doc)) || !utf8.ValidString(message) {
					t.Errorf("%s: %d bytes: %.300s", what, len(message), message)
				}
				rest := strings.TrimPrefix(shape, "cef")
				Equal(t, what+": the mark", gjson.Get(doc, "["+rest+"truncated,"+rest+"originalBytes]").Raw, fmt.Sprintf("[true,%d]", len(event)))
				Contains(t, doc, gjson.Get(event, "id").Str, gjson.Get(event, "runId").Str, "auth.login", "the-user", "the-target", "the-request", "192.0.2.1", "the-message")
				Equal(t, what+": CEF's own mark", strings.Contains(message, " cs6=true cs6Label=truncated "), shape == "cef")
			}
		}
	}
}

func TestTheLeastTellingPartsGoFirst(t *testing.T) {
	text := strings.Repeat("x", 3000)
	event := NewRun().Next(withBody(text), withDetail(text), Msg(text), func(e *schema.Event) { e.Subject.Label = text })
	for limit, want := range map[int]string{
		11_000: "cut whole whole whole",
		8000:   "gone cut whole whole",
		5000:   "gone gone cut whole",
		2000:   "gone gone gone cut",
	} {
		_, doc := messageOf(syslog.Options{MaxMessageBytes: limit}, event)
		var got []string
		for _, v := range gjson.GetMany(doc, "payload.request.body", "details.large", "msg", "subject.label") {
			switch {
			case v.Str == text:
				got = append(got, "whole")
			case strings.HasSuffix(v.Str, "x…"):
				got = append(got, "cut")
			case !v.Exists():
				got = append(got, "gone")
			}
		}
		Equal(t, fmt.Sprint("within ", limit), strings.Join(got, " "), want)
	}
}

func TestAMessageAtTheLimitIsWhole(t *testing.T) {
	event := NewRun().Next(Msg(strings.Repeat("x", 2000)))
	whole, _ := messageOf(syslog.Options{}, event)
	_, doc := messageOf(syslog.Options{MaxMessageBytes: len(whole)}, event)
	Equal(t, "at the limit", doc, event)
	_, doc = messageOf(syslog.Options{MaxMessageBytes: len(whole) - 1}, event)
	Equal(t, "over it", gjson.Get(doc, "truncated").Bool(), true)
}

func TestShortenedEventsAreCountedAndOneThatCannotFitIsSetAside(t *testing.T) {
	r := newReceiver(t, func(r *receiver, conn net.Conn, _ int) { r.keep(conn) })
	run := NewRun()
	hopeless := run.Next(func(e *schema.Event) { e.RunID = strings.Repeat("r", 3000) })
	client := streamOf(t, []string{run.Next(withDetail(strings.Repeat("x", 3000))), hopeless, run.Next()})
	var log Log
	s, _ := ship(t, client, r.sink(t, func(o *syslog.Options) {
		o.MaxMessageBytes = 2000
		o.Log = slog.New(slog.NewTextHandler(&log, nil))
	}, atOnce))
	Eventually(t, "the events are dealt with", func() bool { return s.Stats()[0].Delivered == 2 && s.Stats()[0].DeadLettered == 1 })
	Equal(t, "shortened", s.Stats()[0].Shortened, 1)
	Contains(t, log.String(), "max_message_size", "limit=2000")
}

func FuzzShorten(f *testing.F) {
	f.Add(`"details":{"a":[[1,2],{"b":"\u00e9\ud83d"}] , "c" : null},"truncated":7`, uint8(0))
	f.Add(`"subject":{"id":"=\\"},"payload":[1e400]`, uint8(200))
	f.Fuzz(func(t *testing.T, members string, room uint8) {
		event := `{"time":"2026-01-02T03:04:05Z","id":"e-1","action":"a.b","outcome":"success","service":"s","x":"` + strings.Repeat("x", 1300) + `",` + members + "}"
		if _, err := shipper.ParseEvent([]byte(event)); err != nil {
			t.Skip()
		}
		for _, format := range syslog.Formats() {
			limit := syslog.MinMessageBytes + int(room)
			message, doc := messageOf(syslog.Options{Format: format, MaxMessageBytes: limit}, event)
			_, err := shipper.ParseEvent([]byte(doc))
			if message != "" && (err != nil || len(message) > limit || strings.Contains(message, "\n") || !gjson.Get(doc, "truncated").Bool()) {
				t.Errorf("%v in %d bytes: %s", err, len(message), message)
			}
		}
	})
}
