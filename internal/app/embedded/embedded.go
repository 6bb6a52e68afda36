// Package embedded runs a NATS server with JetStream inside this process.
package embedded

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// Options configures the server. The caller holds a lock on Dir: the server takes none.
type Options struct {
	Dir    string
	Listen string // port 0 is any free one; with "" only this process can connect
	// Login returns what a client must show, at each connection. Nil lets anyone in.
	Login func() Login
	TLS   *tls.Config
	// SyncPeriodically gives up "sync always", and with it what a power cut would find.
	SyncPeriodically bool
	MaxStore         int64 // default: three quarters of the free disk
	Log              *slog.Logger
}

// Login is a token, or a user and a password.
type Login struct{ Token, User, Password string }

// gate is the server's check of a client.
type gate struct {
	current func() Login
	// ownToken is for clients in this process. They could not change their login when they reconnect.
	ownToken string
}

func (g gate) Check(client server.ClientAuthentication) bool {
	same := func(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }
	want, got := g.current(), client.GetOpts()
	switch {
	case same(got.Token, g.ownToken):
		return true
	case want.Token != "":
		return same(got.Token, want.Token)
	}
	return want.User != "" && same(got.Username, want.User) && same(got.Password, want.Password)
}

// Server is a running server.
type Server struct {
	server   *server.Server
	ownToken string
}

// Start returns once the server has recovered its store and takes connections.
func Start(o Options) (*Server, error) {
	host, portText, err := net.SplitHostPort(cmp.Or(o.Listen, "127.0.0.1:0"))
	port, portErr := strconv.Atoi(portText)
	if err = errors.Join(err, portErr); err != nil {
		return nil, fmt.Errorf("NATS address: %w", err)
	}
	options := &server.Options{
		ServerName: "slogtrail", Host: host, Port: cmp.Or(port, server.RANDOM_PORT), DontListen: o.Listen == "", NoSigs: true,
		TLSConfig: o.TLS, TLSTimeout: 5,
		JetStream: true, StoreDir: o.Dir, SyncAlways: !o.SyncPeriodically,
		JetStreamMaxMemory: 64 << 20, JetStreamMaxStore: o.MaxStore,
	}
	ownToken := rand.Text()
	if o.Login != nil {
		options.CustomClientAuthentication = gate{o.Login, ownToken}
	}
	s, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("embedded NATS server: %w", err)
	}
	log := &logger{log: o.Log, fatal: make(chan error, 1)}
	s.SetLoggerV2(log, false, false, false)
	s.Start() // it tells of failure only through the logger
	select {
	case err = <-log.fatal:
	default:
		if !s.ReadyForConnections(30*time.Second) || !s.JetStreamEnabled() {
			err = errors.New("it did not become ready")
		}
	}
	running := &Server{s, ownToken}
	if err != nil {
		running.Close()
		return nil, fmt.Errorf("embedded NATS server: %w", err)
	}
	return running, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() string { return s.server.Addr().String() }

// StoreBytes returns how much the server may store.
func (s *Server) StoreBytes() int64 { return s.server.JetStreamConfig().MaxStore }

// Connect is the option that connects a client in this process, and logs it in.
func (s *Server) Connect(o *nats.Options) error {
	o.InProcessServer = s.server
	o.Token = s.ownToken
	return nil
}

// Close stops the server and waits for it.
func (s *Server) Close() {
	s.server.Shutdown()
	s.server.WaitForShutdown()
}

type logger struct {
	log   *slog.Logger
	fatal chan error
}

func (l *logger) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
		l.Errorf(format, v...)
	}
}

func (l *logger) Errorf(format string, v ...any) { l.log.Error("NATS: " + fmt.Sprintf(format, v...)) }
func (l *logger) Warnf(format string, v ...any)  { l.log.Warn("NATS: " + fmt.Sprintf(format, v...)) }
func (*logger) Noticef(string, ...any)           {}
func (*logger) Debugf(string, ...any)            {}
func (*logger) Tracef(string, ...any)            {}
