package jsonl

import (
	"context"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// Rewound puts on record that the archive has less than it once had, as after a restore
// from a backup. The shipper calls it, since the archive alone often cannot tell.
func (a *Archive) Rewound(context.Context) error {
	return a.withWriter(func(w *writer) error {
		if !w.isRestarting() {
			w.reportRewound()
		}
		return w.recordRestart()
	})
}

// isRestarting reports whether a restart is known already, and nothing has been archived since.
func (w *writer) isRestarting() bool { return w.rewound || w.head.Kind == seal.KindRestart }

func (w *writer) reportRewound() {
	w.rewound = true
	w.reportFault("the archive ends earlier than it did, as after a restore from a backup; what the stream still holds is written again",
		event.Integrity{Reason: reasonChanged, File: w.head.File})
}

// recordRestart tells whoever holds a checkpoint of the lost end why the chain goes on differently.
func (w *writer) recordRestart() error {
	if w.head.N == 0 || w.head.Kind == seal.KindRestart {
		return nil
	}
	if err := w.ensureLive(); err != nil {
		return err
	}
	if err := w.appendRecord(w.nextRecord(seal.KindRestart), ""); err != nil {
		return err
	}
	w.saveResendFilter() // the saved one may be of the lost end
	return nil
}
