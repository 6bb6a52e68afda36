package syslog_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/syslog"
)

func write(s *syslog.Sink, event string) error {
	return s.Write(context.Background(), &shipper.Batch{Events: []shipper.Event{Must(shipper.ParseEvent([]byte(event)))}})
}

// receive takes one message from each connection, by its octet count, and hangs up.
func receive(l net.Listener) <-chan string {
	messages := make(chan string, 100)
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			r, length := bufio.NewReader(conn), 0
			_, err := fmt.Fscanf(r, "%d ", &length)
			message, _ := io.ReadAll(io.LimitReader(r, int64(length)))
			conn.Close()
			if err == nil {
				messages <- string(message)
			}
		}
	}()
	return messages
}

func listen(t *testing.T) net.Listener {
	l := Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { l.Close() })
	return l
}

func TestUsersTextCannotForgeAFieldOrARecord(t *testing.T) {
	const hostile = "é|x\\ suser=root\n9 <13>1\x00"
	event := NewRun().Next(func(e *schema.Event) {
		e.Msg, e.ReplicaID, e.Service, e.Subject.ID, e.Outcome = hostile, hostile, hostile, hostile, schema.Denied
		e.Subject.Impersonator.ID = hostile
	})
	for _, format := range []string{"json", "cef"} {
		l := listen(t)
		s := Must(syslog.New(syslog.Options{Address: l.Addr().String(), Format: format}))
		messages := receive(l)
		_ = write(s, event) // the receiver may hang up before it returns
		fields := strings.SplitN(<-messages, " ", 8)
		const safe = `_|x\_suser=root_9_<13>1_`
		Equal(t, "header", append(fields[:1:1], fields[2:7]...), []string{"<108>1", safe, safe, "-", "auth.login", "-"})
		s.Close()
		if format == "json" {
			Equal(t, "message", fields[7], event)
			continue
		}
		Contains(t, fields[7], `CEF:0|slogtrail|slogtrail|1|auth.login|é\|x\\ suser=root 9 <13>1 |7|rt=`, ` suid=é|x\\ suser\=root\n9 <13>1  dvchost=`)
		_, extension, _ := strings.Cut(fields[7], "|7|")
		Equal(t, "keys", strings.Join(regexp.MustCompile(`\w+=`).FindAllString(extension, -1), ""), "rt=externalId=act=outcome=suid=dvchost=msg=cs3=cs3Label=cs5=cs5Label=slogtrailEvent=")
	}
}

func TestTLSAndReconnecting(t *testing.T) {
	cert := NewCert(t)
	l := tls.NewListener(listen(t), cert.Config)
	messages := receive(l)
	// With TLS 1.3 the handshake seems to succeed even though the receiver rejects the client.
	anonymous := Must(syslog.New(syslog.Options{Address: l.Addr().String(), TLS: &tls.Config{RootCAs: cert.Config.RootCAs}}))
	defer anonymous.Close()
	Eventually(t, "the rejection shows", func() bool { return write(anonymous, NewRun().Next()) != nil })

	s := Must(syslog.New(syslog.Options{Address: l.Addr().String(), TLS: cert.Config}))
	defer s.Close()
	Eventually(t, "messages arrive on a third connection", func() bool {
		_ = write(s, NewRun().Next())
		return len(messages) >= 3
	})
}

func TestAReceiverThatIsDownIsAnError(t *testing.T) {
	Fails(t, write(Must(syslog.New(syslog.Options{Address: FreeAddr(t)})), NewRun().Next()), "connect to")
	_, err := syslog.New(syslog.Options{Address: "host", Format: "cef", Mapping: "ecs", Facility: 24, Framing: "nul", MaxMessageBytes: 999, ConfirmAfter: time.Minute})
	Fails(t, err, "address", "mapping", "facility", "framing", "at least 1000 bytes", "at most 20s")
}

func ExampleNew() {
	l := Must(net.Listen("tcp", "127.0.0.1:0"))
	defer l.Close()
	messages := receive(l)

	sink, err := syslog.New(syslog.Options{Address: l.Addr().String()})
	if err != nil {
		panic(err)
	}
	defer sink.Close()
	_ = write(sink, `{"time":"2026-01-02T03:04:05Z","id":"e-1","action":"auth.login","outcome":"success","service":"api"}`)
	fmt.Println(<-messages)
	// Output: <110>1 2026-01-02T03:04:05.000000Z - api - auth.login - {"time":"2026-01-02T03:04:05Z","id":"e-1","action":"auth.login","outcome":"success","service":"api"}
}
