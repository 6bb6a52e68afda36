package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

// syslogd is a real receiver with its default limits. It writes the text of each message as a line, to a file for each port.
type syslogd struct {
	*process
	launch
	t       *testing.T
	command []string
	ports   map[string]string // addresses, by the names tcp, tls and lines
	cert    Cert
}

const unpacked = "../.tools/syslog"

func unpackedDirs(patterns ...string) (dirs []string) {
	for _, pattern := range patterns {
		dirs = append(dirs, Must(filepath.Glob(filepath.Join(Must(filepath.Abs(unpacked)), pattern)))...)
	}
	return dirs
}

func newSyslogd(t *testing.T, name, config string) *syslogd {
	program := Program(t, name+`, which "make interop" unpacks on Debian,`, unpacked+"/usr/sbin/"+name)
	d := &syslogd{t: t, command: []string{program}, cert: NewCert(t), ports: map[string]string{}}
	d.dir = t.TempDir()
	d.env = []string{"LD_LIBRARY_PATH=" + strings.Join(unpackedDirs("lib/*-linux-*", "usr/lib/*-linux-*", "usr/lib/syslog-ng"), ":")}
	words := []string{"DIR", d.dir, "CERT", d.cert.File, "KEY", d.cert.KeyFile}
	for _, name := range []string{"tcp", "tls", "lines"} {
		d.ports[name] = FreeAddr(t)
		_, port, _ := net.SplitHostPort(d.ports[name])
		words = append(words, strings.ToUpper(name)+"_PORT", port)
	}
	Check(t, os.WriteFile(filepath.Join(d.dir, "config"), []byte(strings.NewReplacer(words...).Replace(config)), 0o600))
	return d
}

func rsyslog(t *testing.T) *syslogd {
	d := newSyslogd(t, "rsyslogd", `
global(defaultNetstreamDriverCAFile="CERT" defaultNetstreamDriverCertFile="CERT" defaultNetstreamDriverKeyFile="KEY")
module(load="imtcp")
input(type="imtcp" address="127.0.0.1" port="TCP_PORT" name="tcp" ruleset="keep")
input(type="imtcp" address="127.0.0.1" port="LINES_PORT" name="lines" ruleset="keep")
input(type="imtcp" address="127.0.0.1" port="TLS_PORT" name="tls" ruleset="keep"
	streamDriver.name="gtls" streamDriver.mode="1" streamDriver.authMode="x509/certvalid")
template(name="file" type="string" string="DIR/%inputname%.log")
template(name="text" type="string" string="%msg%\n")
ruleset(name="keep") { action(type="omfile" dynaFile="file" template="text") }
`)
	d.command = append(d.command, "-n", "-f", filepath.Join(d.dir, "config"), "-i", "NONE", "-M", unpackedDirs("usr/lib/*/rsyslog")[0])
	return d.up()
}

func syslogNG(t *testing.T) *syslogd {
	d := newSyslogd(t, "syslog-ng", `@version: current
template text { template("${MESSAGE}\n"); };
log { source { syslog(ip(127.0.0.1) port(TCP_PORT)); }; destination { file("DIR/tcp.log" template(text)); }; };
log { source { network(ip(127.0.0.1) port(LINES_PORT) flags(syslog-protocol)); }; destination { file("DIR/lines.log" template(text)); }; };
log {
	source { syslog(ip(127.0.0.1) port(TLS_PORT) transport(tls) tls(key-file("KEY") cert-file("CERT") ca-file("CERT"))); };
	destination { file("DIR/tls.log" template(text)); };
};
`)
	modules := filepath.Dir(unpackedDirs("usr/lib/syslog-ng/*/libafsocket.so")[0])
	d.command = append(d.command, "--foreground", "--stderr", "--no-caps", "--module-path", modules,
		"--cfgfile", d.dir+"/config", "--persist-file", d.dir+"/persist", "--pidfile", d.dir+"/pid", "--control", d.dir+"/control")
	return d.up()
}

func (d *syslogd) up() *syslogd {
	d.process = d.start(d.t, d.command[0], d.command[1:]...)
	for _, address := range d.ports {
		awaitPort(d.t, address)
	}
	return d
}

func awaitPort(t *testing.T, address string) {
	t.Helper()
	Eventually(t, address+" takes connections", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

// await returns the messages of a port once there is one with each of the events' ids.
func (d *syslogd) await(port string, events []string) (messages []string) {
	d.t.Helper()
	Eventually(d.t, "each event has arrived over "+port, func() bool {
		file, _ := os.ReadFile(filepath.Join(d.dir, port+".log")) // the first message creates it
		text := string(file)
		messages = Lines(text)
		return strings.HasSuffix(text, "\n") && !slices.ContainsFunc(Pluck(events, "id"), func(id string) bool { return !strings.Contains(text, id) })
	})
	return messages
}

// onlyLogins keeps the shipper's own events out of a sink.
const onlyLogins = "filter: {actions: [auth.login]}"

const otherScripts = "Zürich 東京 🙂 \"a\" | b=c \\ d\n12 <13>1 forged"

// variedEvents are small ones, with one of each larger size in between.
func variedEvents(run *Run, sizes ...int) (events []string) {
	for _, size := range sizes {
		events = append(events, run.Many(30, Msg(otherScripts))...)
		events = append(events, run.Next(func(e *schema.Event) { e.Details = map[string]any{"text": strings.Repeat("é東x=", size/7)} }))
	}
	return append(events, run.Many(30)...)
}

// wantIntact checks that each message is one of the events: whole or, if that is over the limit, shortened.
func wantIntact(t *testing.T, port string, messages, events []string, limit int) {
	t.Helper()
	for _, message := range messages {
		if _, escaped, isCEF := strings.Cut(message, " slogtrailEvent="); isCEF {
			message = strings.NewReplacer(`\\`, `\`, `\=`, `=`).Replace(escaped)
		}
		sent := Where(events, "id", gjson.Get(message, "id").Str)
		switch {
		case !gjson.Valid(message) || len(sent) != 1:
			t.Errorf("over %s came a message that is no event: %.200s", port, message)
		case len(sent[0]) > limit:
			Equal(t, port+": the mark", gjson.Get(message, "[truncated,originalBytes]").Raw, fmt.Sprintf("[true,%d]", len(sent[0])))
		default:
			Equal(t, port+": the event", message, sent[0])
		}
	}
}

var syslogReceivers = map[string]struct {
	start func(*testing.T) *syslogd
	keys  string // that the manual gives for it
	limit int
}{
	"rsyslog":   {rsyslog, "max_message_size: 8096", 8096},
	"syslog-ng": {syslogNG, "", 65_000},
}

func TestInteropSyslogReceiversGetEveryEvent(t *testing.T) {
	for name, r := range syslogReceivers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := r.start(t)
			s := newSite(t, "", fmt.Sprintf(`sinks:
  - {name: tcp, type: syslog, url: "tcp://%[2]s", %[1]s}
  - {name: lines, type: syslog, url: "tcp://%[3]s", framing: newline, format: cef, %[1]s}
  - {name: tls, type: syslog, url: "tls://%[4]s", tls: {ca: %[5]q, cert: %[5]q, key: %[6]q}, %[1]s}
`, onlyLogins+", "+r.keys, d.ports["tcp"], d.ports["lines"], d.ports["tls"], d.cert.File, d.cert.KeyFile)).up()
			client, run := Connect(t, s.natsURL()), NewRun()
			events := variedEvents(run, 5000, 20_000, 70_000, 250_000)
			client.Send(events...)
			tooLarge := len(slices.DeleteFunc(slices.Clone(events), func(e string) bool { return len(e) <= r.limit }))
			for port := range d.ports {
				s.awaitPage("/metrics", fmt.Sprintf("\nslogtrail_sink_delivered_total{sink=%q} %d\n", port, len(events)))
				s.awaitPage("/metrics", fmt.Sprintf("\nslogtrail_sink_shortened_total{sink=%q} %d\n", port, tooLarge))
				Equal(t, "messages over "+port, len(d.await(port, events)), len(events))
			}

			s.command("replay --sink tcp --since 1h").exits(0).stderr.Await(t, "sent shortened")
			Eventually(t, "the replay has arrived", func() bool { return len(d.await("tcp", events)) == 2*len(events) })

			// A restart, with events on their way before it, during it and after it.
			more := variedEvents(run, 70_000, 5000, 70_000)
			client.Send(more[:40]...)
			d.signal(syscall.SIGTERM)
			client.Send(more[40:60]...)
			d.wait()
			client.Send(more[60:80]...)
			d.up()
			client.Send(more[80:]...)
			events = append(events, more...)
			for port := range d.ports {
				wantIntact(t, port, d.await(port, events), events, r.limit)
			}
			s.caughtUp()
			s.command("status").exits(0)
		})
	}
}

func TestInteropASyslogReceiverThatHangsUpIsNotOK(t *testing.T) {
	for name, c := range map[string]struct {
		start      func(*testing.T) *syslogd
		port, keys string
	}{
		"plain text at rsyslog's TLS port":   {rsyslog, "tls", ""},
		"plain text at syslog-ng's TLS port": {syslogNG, "tls", ""},
		"a message over syslog-ng's limit":   {syslogNG, "tcp", "max_message_size: 1MB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := c.start(t)
			sink := func(port, keys string) string {
				return fmt.Sprintf("sinks: [{name: siem, type: syslog, url: 'tcp://%s', %s}]", d.ports[port], keys)
			}
			s := newSite(t, "", sink(c.port, c.keys)).up()
			events := variedEvents(NewRun(), 70_000)
			Connect(t, s.natsURL()).Send(events...)
			s.stderr.Await(t, "closes each connection")
			Contains(t, s.command("status").exits(1).stdout.String(), "closes each connection")
			s.awaitPage("/metrics", "\nslogtrail_sink_delivered_total{sink=\"siem\"} 0\n")

			s.stop()
			s.write("slogtrail.yaml", sink("tcp", "max_message_size: 8096"))
			s.up()
			d.await("tcp", events)
		})
	}
}
