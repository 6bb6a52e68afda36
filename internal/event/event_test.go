package event_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

const line = `{"time":"2026-01-02T04:04:05+01:00","id":"e-1","action":"auth.login","outcome":"success","service":"api",` +
	`"runId":"r","seq":7,"workspaceId":"w","payload":{"id":"inner"},"new":1,"new":2}`

func TestParse(t *testing.T) {
	want := event.Line{
		JSON: []byte(line), ID: "e-1", Time: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC), Action: "auth.login", Outcome: "success",
		Service: "api", WorkspaceID: "w", RunID: "r", Seq: 7, HasPayload: true,
	}
	Equal(t, "one line", Must(event.Parse([]byte(line+"\n"))), want)
	Equal(t, "several lines", Must(event.Parse([]byte(strings.ReplaceAll(line, ",", ",\r\n  ")))), want)

	for text, want := range map[string]string{
		"[1]":                             "not a JSON object",
		line + line:                       "not a JSON object",
		`{"a":"` + "\xff" + `"}`:          "not UTF-8",
		`{"a":` + strings.Repeat("[", 64): "nested more than 64 deep",
		`{}`:                              "no id",
		strings.Replace(line, `"service":"api"`, `"service":7`, 1):    "no service",
		strings.Replace(line, `"new":1`, `"s\u0065rvice":"other"`, 1): "the key service appears twice",
		strings.Replace(line, "e-1", strings.Repeat("x", 129), 1):     "longer than 128 bytes",
		strings.Replace(line, "04:04:05+01:00", "04:04:05", 1):        "not RFC 3339",
	} {
		_, err := event.Parse([]byte(text))
		Fails(t, err, want)
	}
}

func TestWithoutPayload(t *testing.T) {
	for object, want := range map[string]string{
		`{"a":1.0,"payload":{"b":","},"c":2}`: `{"a":1.0,"c":2}`,
		`{"payload":{},"c":2}`:                `{"c":2}`,
		`{"a":1, "payload":null}`:             `{"a":1}`,
		`{"payload":1}`:                       `{}`,
		`{"a":{"payload":1}}`:                 `{"a":{"payload":1}}`,
	} {
		Equal(t, object, string(event.WithoutPayload([]byte(object))), want)
	}
}

func TestMatchPattern(t *testing.T) {
	for pattern, want := range map[string]bool{
		"auth.device.token": true, "auth.*": true, "*.token": true, "*": true, "a*.d*.t*": true, "auth.device.token*": true,
		"auth.device": false, "*.device": false, "device.*": false, "auth.*.device.token": false, "*token*token": false,
	} {
		Equal(t, pattern, event.MatchPattern(pattern, "auth.device.token"), want)
	}
}
