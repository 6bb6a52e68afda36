package config

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/stdout"
	"github.com/slogtrail/slogtrail/shipper/syslog"
)

func load(t *testing.T, text string, flags Flags) (*Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	Check(t, os.Mkdir("etc", 0o700))
	Check(t, os.WriteFile("etc/secret", []byte("\ufefffrom-a-file\r\n"), 0o600))
	Check(t, os.WriteFile("etc/c.yaml", []byte(text), 0o600))
	flags.File, flags.Serving = "etc/c.yaml", true
	return Load(flags)
}

const sample = `# A comment may name ${UNSET}.
nats: {url: "nats://127.0.0.1:4222", token: ${TOKEN}}
sinks:
  - {name: archive, type: jsonl, dir: audit, retention: 365d, max_file_size: 1.5MiB}
  - {name: search, type: index, retention: off}
  - &siem
    name: siem
    type: webhook
    url: https://siem.example/${PART:-in}
    token: ${file:secret}
    headers: {X-Literal: "$${kept} Zürich", X-Number: 007}
    filter: {outcomes: [deny, failure], actions: "auth.*"}
    batch: {wait: 2s}
  - <<: *siem
    name: copy
    gzip: yes
`

func TestFilesAsPeopleSaveThem(t *testing.T) {
	t.Setenv("TOKEN", "a: {b} #\"c")
	t.Setenv("NATS_URL", "")
	hook := webhookSink{URL: "https://siem.example/in", Token: "from-a-file", Headers: map[string]string{"X-Literal": "${kept} Zürich", "X-Number": "007"}}
	siem := Sink{
		Name: "siem", Type: "webhook", Settings: new(hook), Batch: Batch{Wait: 2 * time.Second},
		Filter: Filter{Outcomes: []string{"denied", "failure"}, Actions: []string{"auth.*"}},
	}
	hook.Gzip = true
	zipped := siem
	zipped.Name, zipped.Settings = "copy", &hook
	want := &Config{
		Data: DefaultData, NATS: NATS{URL: "nats://127.0.0.1:4222", Token: "a: {b} #\"c"},
		Stream: Stream{Name: "AUDIT", Prefix: "audit"}, HTTP: HTTP{Listen: DefaultHTTPListen},
		Sinks: []Sink{
			{Name: "archive", Type: "jsonl", Settings: &Archive{Dir: "etc/audit", Key: "slogtrail-data/archive.key", Retention: Retention(365 * 24 * time.Hour), MaxFileSize: 3 << 19}},
			{Name: "search", Type: "index", Settings: &Index{Path: "slogtrail-data/search.db", Retention: -1}}, siem, zipped,
		},
	}
	for name, text := range map[string]string{
		"clean": sample, "mark and CRLF": "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n"), "document markers": "---\n" + sample + "...\n",
		"UTF-16": Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)),
	} {
		got, err := load(t, text, Flags{})
		Check(t, err)
		Equal(t, name, got, want)
	}
	_, err := load(t, strings.Replace(sample, "ü", "\xfc", 1), Flags{})
	Fails(t, err, "etc/c.yaml:11: the text is not UTF-8")
}

func TestEveryFaultAtOnceWithItsLine(t *testing.T) {
	_, err := load(t, `nats:
  url: http://user:s3cret@host
  tokn: s3cret
stream: {max_age: soon}
sinks:
  - name: a
    type: webhook
    url: s3cret
    token: ${UNSET_VARIABLE}
    dir: /tmp
    format: xml
    filter:
      outcomes: [denied, nope]
  - {name: a, type: jsonl, max_file_size: 1.000}
  - {type: kafka}
  - name: b
    type: index
    url: postgres://u:s3cret%zz@h/db
`, Flags{HTTP: "8422"})
	Equal(t, "faults", regexp.MustCompile(`(?m)^\S+ \S+`).FindAllString(err.Error(), -1), []string{
		"--http: expected", "etc/c.yaml:2: nats.url:", "etc/c.yaml:3: nats.tokn:", "etc/c.yaml:4: stream.max_age:", "etc/c.yaml:8: sinks[0].url:",
		"etc/c.yaml:9: sinks[0].token:", "etc/c.yaml:10: sinks[0].dir:", "etc/c.yaml:11: sinks[0].format:", "etc/c.yaml:13: sinks[0].filter.outcomes[1]:",
		"etc/c.yaml:14: sinks[1].max_file_size:", "etc/c.yaml:14: sinks[1].name:", "etc/c.yaml:15: sinks[2].type:", "etc/c.yaml:15: sinks[2].name:",
		"etc/c.yaml:18: sinks[3].url:",
	})
	Contains(t, err.Error(), "UNSET_VARIABLE is not set", "unknown key; expected one of url, credentials", "expected one of ndjson, json")
	Lacks(t, err.Error(), "s3cret")
}

func TestRefuses(t *testing.T) {
	t.Setenv("NATS_URL", "")
	for text, want := range map[string]string{
		"nats: {token: s3cret\nsinks: [": "not valid YAML",
		"data: a\ndata: b":               "c.yaml:2: not valid YAML",
		"data: a\n---\ndata: b":          "second YAML document",
		"- a":                            "expected keys and values",
		"sinks: []":                      "at least one sink",
		"sinks: [archive]":               "sinks[0]: expected keys and values",
		"nats: &a {<<: *a}":              "aliases refer to themselves",
		"nats: {listen: '0.0.0.0:4222'}": "beyond loopback without credentials",
		"allow_group: no-such-group":     `allow_group: this system has no group "no-such-group"`,
		"sinks: [{name: a, type: jsonl, verify_every: 0s}]":                             "or off",
		"nats: {listen: ':4222'}":                                                       "beyond loopback without credentials",
		"nats: {url: 'nats://h', credentials: no.creds}":                                "no.creds",
		"http: {listen: '0.0.0.0:8422', no_auth: true}":                                 "only a loopback address",
		"sinks: [{name: a, type: jsonl, dir: x}, {name: b, type: jsonl, dir: ./x}]":     "same place",
		"sinks: [{name: a, type: webhook, url: 'https://h', token: t, username: u}]":    "only one of",
		"sinks: [{name: a, type: webhook, url: 'https://h', tls: {ca: secret}}]":        "no certificate",
		"sinks: [{name: a, type: syslog, url: 'udp://h:514'}]":                          "tls://host:6514",
		"sinks: [{name: a, type: webhook, url: 'https://h', token: '${file:missing}'}]": "missing",
	} {
		_, err := load(t, text, Flags{})
		Fails(t, err, want)
		if err != nil {
			Lacks(t, err.Error(), "s3cret")
		}
	}
}

func TestASinkHasOnlyTheKeysOfItsType(t *testing.T) {
	for sink, want := range map[string]string{
		"type: jsonl, payload: true":                         "sinks[0].payload: unknown key; expected one of name, type, filter, batch, start, dir,",
		"type: stdout, format: cef":                          "sinks[0].format: expected one of jsonl, text",
		"type: syslog, url: 'tcp://h', gzip: true":           "sinks[0].gzip: unknown key",
		"type: syslog, url: 'tcp://h', format: splunk":       "sinks[0].format: expected one of json, cef",
		"type: webhook, url: 'https://h', mapping: cim":      "sinks[0].mapping: expected one of native, ecs, ocsf",
		"type: syslog, url: 'tcp://h', mapping: '${NONE:-}'": "sinks[0].mapping: expected one of native",
		"type: webhook, url: 'https://h', labels: {a: b}":    "sinks[0].labels: expected only with the format loki",
		"type: index, path: a.db, url: 'postgres://h/db'":    "sinks[0].path: expected a path for SQLite or a url",
		"type: kafka, url: 'https://h'":                      "sinks[0].type: expected one of ",
		"url: 'https://h'":                                   "sinks[0].type: expected one of ",
	} {
		_, err := load(t, "sinks: [{name: a, "+sink+"}]", Flags{})
		Fails(t, err, want)
		if err != nil && strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: more than one fault:\n%v", sink, err)
		}
	}
	_, err := load(t, "sinks: [{name: a, typ: webhook}]", Flags{})
	Fails(t, err, "sinks[0].typ: unknown key", "sinks[0].type: expected one of")
}

func TestKeysForAReceiverAreChecked(t *testing.T) {
	const log, hook = "type: syslog, url: 'tcp://h', ", "type: webhook, url: 'https://h', "
	for sink, want := range map[string]string{
		log + "framing: lines":                                        "sinks[0].framing: expected one of octet_counting, newline",
		log + "max_message_size: 999":                                 "sinks[0].max_message_size: expected at least 1000 bytes",
		log + "confirm_after: 21s":                                    "sinks[0].confirm_after: expected at most 20s",
		hook + "resource_attributes: {a: b}":                          "sinks[0].resource_attributes: expected only with the format otlp",
		hook + "format: otlp, resource_attributes: {service.name: b}": "a name other than service.name",
	} {
		_, err := load(t, "sinks: [{name: a, "+sink+"}]", Flags{})
		Fails(t, err, want)
	}
}

func TestASyslogSinkGetsItsKeys(t *testing.T) {
	receiver := Must(net.Listen("tcp", "127.0.0.1:0"))
	defer receiver.Close()
	keys := "framing: newline, max_message_size: 2KB"
	c := Must(load(t, fmt.Sprintf("sinks: [{name: a, type: syslog, url: 'tcp://%s', %s}]", receiver.Addr(), keys), Flags{}))
	sink := Must(c.Sinks[0].Open(Env{})).Sink.(*syslog.Sink)
	defer sink.Close()

	large := Must(shipper.ParseEvent([]byte(NewRun().Next(Msg(strings.Repeat("x", 5000))))))
	Check(t, sink.Write(t.Context(), &shipper.Batch{Events: []shipper.Event{large}}))
	conn := Must(receiver.Accept())
	defer conn.Close()
	Check(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	line := Must(bufio.NewReader(conn).ReadString('\n'))
	Equal(t, "the line's start", line[:1], "<")
	Contains(t, line, `"truncated":true`)
	if len(line) > 2001 {
		t.Errorf("the line has %d bytes", len(line))
	}
}

func TestWarnsOfASignatureThatLibrariesCannotCheck(t *testing.T) {
	sink := "sinks: [{name: a, type: webhook, url: 'https://h', signing_secrets: [whsec_" + strings.Repeat("A", 32) + "], %s}]"
	warnings := func(keys string) []string { return Must(load(t, fmt.Sprintf(sink, keys), Flags{})).Warnings }
	Equal(t, "of JSON", len(warnings("format: json")), 0)
	Contains(t, strings.Join(warnings("format: ndjson"), ""), "the sink a signs", "use format: json")
	Contains(t, strings.Join(warnings("format: json, gzip: true"), ""), "the sink a signs", "switch gzip off")
}

// A type that is added to the table needs no other code to be decoded, checked and opened.
func TestANewTypeOfSinkIsOneLine(t *testing.T) {
	usual := sinkTypes
	t.Cleanup(func() { sinkTypes = usual })
	sinkTypes = append(slices.Clone(usual), sinkType{"pipe", func() Settings { return new(pipeSink) }})

	c := Must(load(t, "sinks: [{name: a, type: pipe, path: out, filter: {outcomes: [deny]}}]", Flags{}))
	route := Must(c.Sinks[0].Open(Env{}))
	Equal(t, "settings", c.Sinks[0].Settings, Settings(&pipeSink{Path: "etc/out"}))
	Equal(t, "filter", route.Filter, shipper.Filter{Outcomes: []schema.Outcome{schema.Denied}})
	Equal(t, "limits", route.Limits, shipper.Limits{Wait: time.Second})

	_, err := load(t, "sinks:\n- {name: a, type: pipe}\n- {name: b, type: pipe, path: x}\n- {name: c, type: jsonl, dir: x}", Flags{})
	Fails(t, err, "c.yaml:2: sinks[0].path: expected a path", "c.yaml:4: sinks[2]: the sink b writes to the same place")
	_, err = load(t, "sinks: [{name: a, type: pipe, path: x, rate: 0.5}]", Flags{})
	Fails(t, err, "sinks[0].rate", "float64 cannot be read")
}

type pipeSink struct {
	Path Path    `yaml:"path"`
	Rate float64 `yaml:"rate"` // of a type that the decoder does not know
}

func (p *pipeSink) check(c *sinkCheck) {
	if p.Path == "" {
		c.failf("path", "expected a path")
	}
	c.tryOpen()
}

func (p *pipeSink) traits() traits { return traits{place: p.Path, batchWait: time.Second} }

func (p *pipeSink) open(_ *Sink, env Env) (shipper.Sink, error) {
	env.Log.Info("opening")
	return stdout.New(env.Stdout, stdout.JSONL), nil
}

func TestRoutesGetTheSettingsOfTheirSink(t *testing.T) {
	c := Must(load(t, `sinks:
  - {name: archive, type: jsonl, batch: {interval: off}}
  - {name: index, type: index}
  - {name: console, type: stdout, payload: true, batch: {events: 7, size: 1KiB}}
  - {name: hook, type: webhook, url: 'https://h', payload: true}
  - {name: patient, type: webhook, url: 'https://h', batch: {wait: 2s, interval: 5s}}
  - {name: log, type: syslog, url: 'tcp://h', payload: true}`, Flags{}))
	var got []string
	for _, s := range c.Sinks {
		route := Must(s.Open(Env{}))
		_, isProber := route.Sink.(Prober)
		Equal(t, s.Name+" can be probed", s.CanProbe(), isProber)
		got = append(got, fmt.Sprint(route.Name, " ", route.Payload, route.Limits))
		if closer, ok := route.Sink.(io.Closer); ok {
			Check(t, closer.Close())
		}
	}
	Equal(t, "routes", got, []string{
		"archive false {0 0 0s -1ns}", "index false {0 0 100ms 0s}", "console true {7 1024 0s 0s}",
		"hook true {0 0 100ms 0s}", "patient false {0 0 2s 5s}", "log true {0 0 0s 0s}",
	})
}

func TestFlagsThenFileThenEnvironment(t *testing.T) {
	t.Setenv("NATS_URL", "nats://env")
	for _, c := range []struct {
		text  string
		flags Flags
		want  NATS
	}{
		{"", Flags{}, NATS{URL: "nats://env"}},
		{"nats: {url: 'nats://file'}", Flags{}, NATS{URL: "nats://file"}},
		{"nats: {listen: 'localhost:1'}", Flags{}, NATS{Listen: "localhost:1"}},
		{"nats: {listen: 'localhost:1'}", Flags{NATS: "nats://flag"}, NATS{URL: "nats://flag"}},
		{"nats: {url: 'nats://file'}", Flags{NATSListen: "localhost:2"}, NATS{Listen: "localhost:2"}},
	} {
		Equal(t, c.text, Must(load(t, c.text, c.flags)).NATS, c.want)
	}
}

func TestWarnsOfCredentialsInTheClear(t *testing.T) {
	for sink, warnings := range map[string]int{
		"url: 'http://siem.example', token: t": 1, "url: 'http://u:p@siem.example'": 1,
		"url: 'https://siem.example', oauth2: {token_url: 'http://id.example', client_id: i, client_secret: s}": 1,
		"url: 'http://127.0.0.1:1', token: t": 0, "url: 'https://siem.example', token: t": 0, "url: 'http://siem.example'": 0,
	} {
		Equal(t, sink, len(Must(load(t, "sinks: [{name: a, type: webhook, "+sink+"}]", Flags{})).Warnings), warnings)
	}
}

// Each YAML block of the docs that has sinks must be one that a user can paste.
func TestTheDocsConfigurationsAreValid(t *testing.T) {
	var blocks []string
	for _, page := range append(Must(filepath.Glob("../../../docs/*.md")), "../../../README.md") {
		for _, m := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(Must(os.ReadFile(page))), -1) {
			if strings.Contains(m[1], "sinks:") {
				blocks = append(blocks, m[1])
			}
		}
	}
	if len(blocks) < 10 {
		t.Errorf("found only %d blocks", len(blocks))
	}
	cert := NewCert(t)
	secrets := regexp.MustCompile(`\$\{[^}]*\}`)
	files := strings.NewReplacer("ca.pem", cert.File, "client.pem", cert.File, "client-key.pem", cert.KeyFile, "shipper.creds", "secret")
	for _, block := range blocks {
		if _, err := load(t, files.Replace(secrets.ReplaceAllString(block, strings.Repeat("A", 32))), Flags{}); err != nil {
			t.Errorf("%v\n%s", err, block)
		}
	}
}

func TestAnEmptyFileWarns(t *testing.T) {
	Contains(t, strings.Join(Must(load(t, "# nothing\n", Flags{})).Warnings, ""), "is empty")
}
