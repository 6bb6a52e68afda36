package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

// These are set once, before a command runs.
var (
	diagnostics = slog.New(slog.NewTextHandler(os.Stderr, nil))
	speaksJSON  bool
)

// diagnosticFlags is the flags that every command has.
type diagnosticFlags struct{ format, level string }

func (l *diagnosticFlags) addFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVar(&l.format, "log-format", "", "`FORMAT` of diagnostics: text or json (default $SLOGTRAIL_LOG_FORMAT, else text)")
	flags.StringVar(&l.level, "log-level", "", "least `LEVEL` of diagnostics: debug, info, warn or error (default $SLOGTRAIL_LOG_LEVEL, else info)")
}

var logLevels = map[string]slog.Level{
	"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "warning": slog.LevelWarn, "error": slog.LevelError,
}

func (l *diagnosticFlags) apply() error {
	setting := func(flag, variable, usual string) string {
		return strings.ToLower(cmp.Or(flag, strings.TrimSpace(os.Getenv(variable)), usual))
	}
	level, ok := logLevels[setting(l.level, "SLOGTRAIL_LOG_LEVEL", "info")]
	if !ok {
		return errors.New("--log-level or SLOGTRAIL_LOG_LEVEL: expected debug, info, warn or error")
	}
	options := &slog.HandlerOptions{Level: level}
	switch setting(l.format, "SLOGTRAIL_LOG_FORMAT", "text") {
	case "text":
		diagnostics = slog.New(slog.NewTextHandler(os.Stderr, options))
	case "json":
		diagnostics = slog.New(slog.NewJSONHandler(os.Stderr, options))
		speaksJSON = true
	default:
		return errors.New("--log-format or SLOGTRAIL_LOG_FORMAT: expected text or json")
	}
	return nil
}

// say writes a command's own remark: as a plain line, or as JSON so that all of standard error parses.
func say(level slog.Level, text string) {
	ctx := context.Background()
	switch {
	case speaksJSON:
		diagnostics.Log(ctx, level, text)
	case diagnostics.Enabled(ctx, level):
		fmt.Fprintln(os.Stderr, "slogtrail:", termtext.Escape(text))
	}
}

func warn(text string) { say(slog.LevelWarn, text) }
