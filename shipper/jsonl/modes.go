package jsonl

import (
	"os"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil/access"
)

// checkModes reports files that others can read or write. It leaves them as they are.
func (a *Archive) checkModes(allowed access.Group) {
	report := func(file string) {
		a.wantsNewFile = true
		a.reportFault("others than the owner have access to the archive or its key; fix it with chmod go=, or set allow_group if a group is meant to",
			event.Integrity{Reason: reasonPermissions, File: file})
	}
	if info, err := os.Stat(a.opts.KeyFile); err == nil && allowed.RightsOfOthers(info) != 0 {
		report(a.opts.KeyFile)
	}
	const write = 0o022
	if info, err := os.Stat(a.opts.Dir); err == nil && allowed.RightsOfOthers(info)&write != 0 {
		report(a.opts.Dir)
	}
	entries, _ := os.ReadDir(a.opts.Dir) // recovery reports a directory that cannot be read
	for _, e := range slices.Backward(entries) {
		_, ours := seal.ParseName(e.Name())
		if info, err := e.Info(); ours && err == nil && allowed.RightsOfOthers(info) != 0 {
			report(e.Name()) // the newest stands for all
			return
		}
	}
}
