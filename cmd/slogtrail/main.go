// Command slogtrail ships, searches and verifies an audit trail.
//
// This package is flags and printing. The work is done below internal, most of it
// in app/daemon and app/admin.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A later signal ends the process at once. One right behind the first is the
	// same Ctrl-C, passed on by a parent.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	os.Exit(execute(ctx))
}

// Exit codes.
const (
	exitFailed = 1
	exitUsage  = 2
)

// errFound ends a command that has printed the fault it found.
var errFound = errors.New("a fault was found")

func execute(ctx context.Context) int {
	started := false // until then, an error is cobra's and about the command line
	var logging diagnosticFlags
	root := &cobra.Command{
		Use:   "slogtrail",
		Short: "Ship, search and verify an audit trail",
		Long: `Ship, search and verify an audit trail.

Start with "slogtrail run". Exit codes: 0 fine, 1 the work failed or found a
fault, 2 wrong usage or configuration.`,
		Version:      version(),
		SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := errors.Join(logging.apply(), cmd.ValidateRequiredFlags())
			started = err == nil
			return err
		},
	}
	logging.addFlags(root)
	root.AddCommand(
		runCommand(), ingestCommand(), tailCommand(), queryCommand(), traceCommand(), statusCommand(), healthCommand(),
		streamCommand(), replayCommand(), deadletterCommand(), verifyCommand(), pruneCommand(), keyCommand(), reindexCommand(),
		tokenCommand(), schemaCommand(), catalogCommand(), versionCommand(),
	)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !errors.Is(err, errFound) {
		for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
			say(slog.LevelError, strings.ReplaceAll(line, "\t", "  "))
		}
	}
	if !started {
		warn(fmt.Sprintf("see %q", cmd.CommandPath()+" --help"))
	}
	if admin.IsUsage(err) || !started {
		return exitUsage
	}
	return exitFailed
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return admin.Usagef("expected a command; see %q", cmd.CommandPath()+" --help")
		},
	}
	cmd.AddCommand(commands...)
	return cmd
}
