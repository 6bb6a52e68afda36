package main

import (
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
)

func runCommand() *cobra.Command {
	where := shipperFlags{config.Flags{Serving: true}}
	var check, probe bool
	var replace []string
	cmd := &cobra.Command{
		Use: "run", Short: "Run the shipper", Args: cobra.NoArgs,
		Long: `Run the shipper until SIGINT or SIGTERM. SIGHUP reloads the configuration.

With no flags it starts an embedded NATS server, the archive and the search
index, and serves the API and the web page. Diagnostics go to standard error.`,
		Example: "  slogtrail run\n  slogtrail run --config slogtrail.yaml --check --probe",
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, origin, err := config.LoadWithOrigin(where.Flags)
			if err != nil {
				return admin.Usage(err)
			}
			for _, name := range replace {
				if _, err := c.Sink(name); err != nil {
					return admin.Usage(err)
				}
			}
			switch {
			case check:
				return checkConfig(cmd.Context(), c, probe)
			case probe:
				return admin.Usagef("--probe goes with --check")
			}
			if c.NATS.URL == "" {
				collectSooner()
			}
			// A reader of stdout that goes away is a failing sink, not the end of the others.
			signal.Ignore(syscall.SIGPIPE)
			reload := make(chan os.Signal, 1)
			signal.Notify(reload, syscall.SIGHUP)
			return daemon.Run(cmd.Context(), c, daemon.Options{Stdout: os.Stdout, Log: diagnostics, Replace: replace, Origin: origin, Reload: reload})
		},
	}
	where.addNATSFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&where.NATSListen, "nats-listen", "", "`ADDR` of the embedded NATS server (default $SLOGTRAIL_NATS_LISTEN, else "+config.DefaultNATSListen+")")
	flags.StringVar(&where.HTTP, "http", "", "`ADDR` of the API, the page, health and metrics (default $SLOGTRAIL_HTTP, else "+config.DefaultHTTPListen+")")
	flags.BoolVar(&where.NoAuth, "no-auth", false, "serve the API without tokens; on loopback only")
	flags.BoolVar(&check, "check", false, "check the configuration and exit")
	flags.BoolVar(&probe, "probe", false, "with --check, try NATS, each index and each bucket, and send test events to each network sink")
	flags.StringArrayVar(&replace, "replace", nil, "let the archive or index `NAME` take that name from an earlier one")
	return cmd
}

// collectSooner trades some processor time for memory, unless the operator has chosen. The embedded server
// holds the last ten seconds' events and two minutes' ids, and by default Go lets the heap grow to twice that.
func collectSooner() {
	const percent = 40
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
