package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

func printJSON[T any](v T) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// table aligns rows of text that may come from anyone.
type table struct{ *tabwriter.Writer }

func newTable(header ...any) table {
	t := table{tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	t.row(header...)
	return t
}

func (t table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = termtext.Escape(fmt.Sprint(cell))
	}
	fmt.Fprintln(t, strings.Join(texts, "\t"))
}

// unknownSize makes a bar a spinner.
const unknownSize = -1

// progress shows a bar for a large job on a terminal, and else nothing.
func progress(what string, bytes int64) *progressbar.ProgressBar {
	return newBar(what, bytes, bytes > 16<<20 || bytes == unknownSize)
}

// newBar returns a bar, which shows only on a terminal and if it is wanted.
func newBar(what string, bytes int64, wanted bool) *progressbar.ProgressBar {
	var out io.Writer = os.Stderr
	visible := wanted && termtext.IsTerminal(out)
	if !visible {
		out = io.Discard
	}
	return progressbar.NewOptions64(cmp.Or(bytes, 1),
		progressbar.OptionSetWriter(out), progressbar.OptionSetVisibility(visible), progressbar.OptionSetDescription(what),
		progressbar.OptionShowBytes(true), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
}

// removeBar takes a bar off the terminal, also one that is not full.
func removeBar(bar *progressbar.ProgressBar) {
	_ = bar.Exit()
	_ = bar.Clear()
}

func plural[N int | int64 | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
