// Command auditdemo is a small API-key service that shows how to audit one with
// slogtrail. It accepts the bearer tokens demo-admin and demo-viewer.
package main

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/slogtrail/slogtrail/slogaudit"
	"github.com/slogtrail/slogtrail/slogaudit/audithttp"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "auditdemo:", err)
		os.Exit(1)
	}
}

func run() error {
	listen := flag.String("listen", "127.0.0.1:8080", "address to serve on")
	natsURL := flag.String("nats", "", "NATS server (default $NATS_URL, else the local one)")
	replica := flag.String("replica", "", "this replica's name (default: the host name)")
	spool := flag.String("spool", "", "spool directory (default: memory)")
	peer := flag.String("peer", "", "URL of the replica that runs this one's jobs")
	flag.Parse()

	audit, err := slogaudit.New(slogaudit.Options{
		URL: *natsURL, Service: "demo", ReplicaID: *replica, SpoolDir: *spool,
		Next: slog.NewJSONHandler(os.Stdout, nil),
	})
	if err != nil {
		return err
	}
	defer audit.Close(context.Background()) // OnError hears of a loss
	log := slog.New(audit)

	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		return err
	}
	routes := newService(log, *peer).routes()
	server := &http.Server{
		Handler:           audithttp.Middleware(log, audithttp.Options{Skip: []string{"/healthz"}})(routes),
		ReadHeaderTimeout: 10 * time.Second,
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	log.Info("listening", "url", "http://"+listener.Addr().String())
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return server.Shutdown(ctx)
}
