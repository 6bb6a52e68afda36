package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/shipper"
)

// target is the flags that say which shipper a command is about.
type target struct{ config.Flags }

func (t *target) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&t.File, "config", "", "configuration `FILE` (default $SLOGTRAIL_CONFIG)")
	cmd.Flags().StringVar(&t.Data, "data", "", "data `DIR` (default ./"+config.DefaultData+")")
}

func (t *target) addNATSFlags(cmd *cobra.Command) {
	t.addFlags(cmd)
	cmd.Flags().StringVar(&t.NATS, "nats", "", "`URL` of an external NATS server (default $NATS_URL)")
	cmd.Flags().StringVar(&t.Credentials, "creds", "", "NATS credentials `FILE` (default $NATS_CREDS)")
}

func (t *target) load() (*config.Config, error) {
	t.File = cmp.Or(t.File, os.Getenv("SLOGTRAIL_CONFIG"))
	c, err := config.Load(t.Flags)
	return c, usage(err)
}

// natsOf returns how a command other than run reaches NATS.
func natsOf(c *config.Config) (string, []nats.Option, error) {
	options, err := c.NATS.ClientOptions()
	return cmp.Or(c.NATS.URL, daemon.Find(c).NATS, "nats://"+c.NATS.Listen), options, usage(err)
}

// withShipper connects and calls f.
func (t *target) withShipper(f func(*config.Config, *shipper.Shipper) error) error {
	c, err := t.load()
	if err != nil {
		return err
	}
	url, options, err := natsOf(c)
	if err != nil {
		return err
	}
	nc, err := natsconn.Connect(url, options...)
	if err != nil {
		return fmt.Errorf(`%w; is "slogtrail run" running?`, err)
	}
	defer nc.Close()
	s, err := shipper.New(nc, shipper.Options{Stream: c.ShipperStream(), Log: diagnostics})
	if err != nil {
		return err
	}
	return f(c, s)
}

// withOwnEvents gives f a logger for slogtrail's own events. They go out now if
// NATS can be reached, and else with the next run on the data directory.
func withOwnEvents(ctx context.Context, c *config.Config, f func(config.Outputs) error) error {
	url, options, err := natsOf(c)
	if err != nil {
		return err
	}
	if c.NATS.URL == "" && daemon.Find(c).NATS == "" { // whatever listens at that address is not our server
		options = append(options, nats.SetCustomDialer(offline{}))
	}
	handler, err := daemon.NewHandler(c, url, options, func(error) {})
	if err != nil {
		return err
	}
	err = f(config.Outputs{Audit: slog.New(handler), Log: diagnostics})
	ctx, cancel := context.WithTimeout(ctx, 500*time.Millisecond)
	defer cancel()
	if handler.Close(ctx) != nil {
		warn("the event that records this waits in the data directory for the next run")
	}
	return err
}

type offline struct{}

func (offline) Dial(string, string) (net.Conn, error) { return nil, nats.ErrNoServers }
