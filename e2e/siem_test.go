package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

// TestInteropVictoriaLogs ships through each format to VictoriaLogs, which speaks them all, and reads back.
func TestInteropVictoriaLogs(t *testing.T) {
	t.Parallel()
	web, syslog := FreeAddr(t), FreeAddr(t)
	launch{dir: t.TempDir()}.start(t, Program(t, `VictoriaLogs, which "make interop" builds,`, "../.tools/victoria-logs"),
		"-httpListenAddr", web, "-syslog.listenAddr.tcp", syslog, "-retentionPeriod", "10y")
	Eventually(t, "VictoriaLogs is up", func() bool { status, _ := fetch("http://" + web + "/health"); return status == 200 })
	hook := func(format, path string) string {
		return fmt.Sprintf("type: webhook, format: %s, gzip: true, url: 'http://%s/insert/%s'", format, web, path)
	}
	receivers := map[string]struct {
		sink, id, label string
		restamps        bool
	}{
		"splunk":  {sink: hook("splunk", "splunk/services/collector/event"), id: "event.id", label: "event.details.label"},
		"elastic": {sink: hook("elasticsearch", "elasticsearch/_bulk?_time_field=@timestamp"), id: "id", label: "details.label"},
		"ecs":     {sink: "mapping: ecs, " + hook("elasticsearch", "elasticsearch/_bulk?_time_field=@timestamp"), id: "event.id", label: "slogtrail.details.label"},
		"datadog": {sink: hook("datadog", "datadog/api/v2/logs"), id: "id", label: "details.label", restamps: true},
		"loki":    {sink: hook("loki", "loki/api/v1/push"), id: "id", label: "details.label", restamps: true},
		"otlp":    {sink: hook("otlp", "opentelemetry/v1/logs"), id: "id", label: "details.label"},
		"ocsf":    {sink: "mapping: ocsf, " + hook("ndjson", "jsonline?_time_field=time"), id: "metadata.uid", label: "unmapped.details.label"},
		"syslog":  {sink: "type: syslog, url: 'tcp://" + syslog + "'", id: "id", label: "details.label"},
		"cef":     {sink: "type: syslog, format: cef, url: 'tcp://" + syslog + "'", id: "cef.extension.externalId", label: "cef.extension.suser"},
	}
	config := "sinks:\n"
	for name, r := range receivers {
		config += fmt.Sprintf("  - {name: %s, filter: {services: [%[1]s]}, %s}\n", name, r.sink)
	}
	s := newSite(t, "", config).up()
	client := Connect(t, s.natsURL())

	const label = "Zürich \"a\" | b=c \\ d\n{\"id\":\"forged\"} suid=root"
	sent := map[string][]string{}
	for name := range receivers {
		for _, age := range []time.Duration{time.Minute, 30 * 24 * time.Hour} {
			sent[name] = append(sent[name], NewRun().Next(func(e *schema.Event) {
				e.Service, e.Time, e.Subject.Label, e.Details = name, time.Now().Add(-age).Truncate(time.Millisecond), label, map[string]any{"label": label}
			}))
		}
		client.Send(sent[name]...)
	}
	var records []string
	Eventually(t, "every event can be found", func() bool {
		_, body := fetch("http://" + web + "/select/logsql/query?query=" + url.QueryEscape("* | unpack_json keep_original_fields"))
		records = Lines(body)
		return len(records) >= 2*len(receivers)
	})
	Equal(t, "records", len(records), 2*len(receivers))
	for name, r := range receivers {
		for i, event := range sent[name] {
			found := Where(records, gjson.Escape(r.id), gjson.Get(event, "id").Str)
			if len(found) != 1 {
				t.Errorf("%s: %d records of one event among\n%s", name, len(found), strings.Join(records, "\n"))
				continue
			}
			record, timeKey := gjson.Parse(found[0]).Map(), "_time"
			if r.restamps && i == 1 { // too old for the real receiver, so the true time is inside
				timeKey = "time"
			}
			Equal(t, name+": time", record[timeKey].Time(), gjson.Get(event, "time").Time())
			Equal(t, name+": label", record[r.label].Str, label)
		}
	}
	Lacks(t, s.stderr.String(), "level=WARN", "level=ERROR")
}
