// Package embedded runs a NATS server with JetStream inside this process.
package embedded

import (
	"cmp"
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
	Dir                   string
	Listen                string // port 0 is any free one
	Token, User, Password string
	TLS                   *tls.Config
	// SyncPeriodically gives up "sync always", and with it what a power cut would find.
	SyncPeriodically bool
	MaxStore         int64 // default: three quarters of the free disk
	Log              *slog.Logger
}

// Server is a running server.
type Server struct {
	server *server.Server
	opts   Options
}

// Start returns once the server has recovered its store and takes connections.
func Start(o Options) (*Server, error) {
	host, portText, err := net.SplitHostPort(o.Listen)
	port, portErr := strconv.Atoi(portText)
	if err = errors.Join(err, portErr); err != nil {
		return nil, fmt.Errorf("NATS address: %w", err)
	}
	s, err := server.NewServer(&server.Options{
		ServerName: "slogtrail", Host: host, Port: cmp.Or(port, server.RANDOM_PORT), NoSigs: true,
		Authorization: o.Token, Username: o.User, Password: o.Password, TLSConfig: o.TLS, TLSTimeout: 5,
		JetStream: true, StoreDir: o.Dir, SyncAlways: !o.SyncPeriodically,
		JetStreamMaxMemory: 64 << 20, JetStreamMaxStore: o.MaxStore,
	})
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
	running := &Server{s, o}
	if err != nil {
		running.Close()
		return nil, fmt.Errorf("embedded NATS server: %w", err)
	}
	return running, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() string { return s.server.Addr().String() }

// ClientOptions connects a client in this process.
func (s *Server) ClientOptions() []nats.Option {
	return []nats.Option{nats.InProcessServer(s.server), nats.Token(s.opts.Token), nats.UserInfo(s.opts.User, s.opts.Password)}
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
