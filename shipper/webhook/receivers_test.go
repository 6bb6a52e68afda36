package webhook_test

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
	logs "go.opentelemetry.io/proto/otlp/logs/v1"
	"google.golang.org/protobuf/proto"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

func TestLokiGetsOneStreamInEachRequest(t *testing.T) {
	var events []string
	for i, service := range strings.Fields("web api web jobs api") {
		events = append(events, NewRun().Next(Msg(fmt.Sprint(i)), func(e *schema.Event) { e.Service = service }))
	}
	var got []string
	for _, r := range send(t, webhook.Options{Format: "loki"}, events...) {
		got = append(got, gjson.Get(r.body, "[streams.#.stream.service,streams.0.values.#.1.@fromstr.msg]").Raw)
	}
	Equal(t, "requests", got, []string{`[["api"],["1","4"]]`, `[["jobs"],["3"]]`, `[["web"],["0","2"]]`})
}

func TestElasticsearchGetsNoKeyThatAClientChose(t *testing.T) {
	chosen := map[string]string{"x-chosen.a.b": `1"`, "": "2"}
	event := NewRun().Next(func(e *schema.Event) {
		e.Payload = &schema.Payload{Request: &schema.Message{Headers: chosen, Query: chosen, Body: "the-body"}, Response: &schema.Message{Headers: chosen}}
	})
	const list = `[{"key":"","value":"2"},{"key":"x-chosen.a.b","value":"1\""}]`
	for mapping, path := range map[string]string{"native": "payload", "ecs": "slogtrail.payload", "ocsf": "unmapped.payload"} {
		doc := Lines(send(t, webhook.Options{Format: "elasticsearch", Mapping: mapping}, event)[0].body)[1]
		Equal(t, mapping, gjson.Get(doc, path+".[request.headers,request.query,response.headers,request.body]").Raw, "["+strings.Repeat(list+",", 3)+`"the-body"]`)
	}
}

func TestOTLPHasTheEventsIDAndTheGivenResource(t *testing.T) {
	event := NewRun().Next()
	o := webhook.Options{Format: "otlp", ResourceAttributes: map[string]string{"deployment.environment.name": "production"}}
	var data logs.LogsData
	Check(t, proto.Unmarshal([]byte(send(t, o, event)[0].body), &data))
	got := map[string]string{}
	for _, a := range data.GetResourceLogs()[0].GetResource().GetAttributes() {
		got["resource "+a.GetKey()] = a.GetValue().GetStringValue()
	}
	for _, a := range data.GetResourceLogs()[0].GetScopeLogs()[0].GetLogRecords()[0].GetAttributes() {
		got[a.GetKey()] = a.GetValue().GetStringValue()
	}
	Equal(t, "attributes", []string{got["resource deployment.environment.name"], got["resource service.name"], got["log.record.uid"]},
		[]string{"production", gjson.Get(event, "service").Str, gjson.Get(event, "id").Str})
}

func TestAProbeFailsIfOnlySingleEventsAreTaken(t *testing.T) {
	for _, status := range []int{400, 500} {
		rc := newReceiver(t, func(w http.ResponseWriter, r request) {
			if len(Lines(r.body)) > 1 {
				replying(status, "not JSON")(w, r)
			}
		})
		_, err := newSink(t, webhook.Options{URL: rc.URL}).ProbeBatch(ctx, batch(NewRun().Many(3)...).Events)
		Fails(t, err, "takes single events", "not JSON", "check format")
	}
}

func TestWarnings(t *testing.T) {
	secrets := []string{"whsec_" + base64.StdEncoding.EncodeToString(make([]byte, 32))}
	for want, options := range map[string][]webhook.Options{
		"":                 {{}, {Gzip: true}, {SigningSecrets: secrets, Format: "json"}, {SigningSecrets: secrets, MaxRequestEvents: 1}},
		"use format: json": {{SigningSecrets: secrets}, {SigningSecrets: secrets, Format: "splunk"}, {SigningSecrets: secrets, Format: "otlp"}},
		"switch gzip off":  {{SigningSecrets: secrets, Format: "json", Gzip: true}},
		"port 4318":        {{Format: "otlp", URL: "http://collector.example:4317"}},
	} {
		for _, o := range options {
			o.URL = cmp.Or(o.URL, "https://siem.example")
			warnings := strings.Join(newSink(t, o).Warnings(), "\n")
			if !strings.Contains(warnings, want) || strings.Contains(warnings, "\n") || want == "" && warnings != "" {
				t.Errorf("%+v: got %q, want %q", o, warnings, want)
			}
		}
	}
}
