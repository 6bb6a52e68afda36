package chain

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// listWanted returns the names that a read goes through. A bucket can have a million, so
// it leaves out the days before r.Times, if a trusted record says that no event there is so late.
func (r *reader) listWanted() ([]seal.Name, error) {
	since := r.Times[0]
	if since <= 0 {
		return r.files.List(seal.Name{})
	}
	names, err := r.files.List(seal.Name{Day: seal.Day(time.Unix(since, 0).Add(-seal.MaxSkew))})
	if err != nil {
		return nil, err
	}
	if len(names) > 0 {
		first, err := ReadFirst(r.files, names[0])
		isTrusted := err == nil && (r.trust.anyKey || r.trust.keys[first.Key])
		r.beginsLate = isTrusted && 0 < first.Latest && first.Latest <= since
	}
	if r.beginsLate {
		return names, nil
	}
	return r.files.List(seal.Name{})
}

// readOrSkip reads a pair of files, unless its records show that it has nothing within r.Times.
// The last pair is always read, since no later record proves where its seals end.
func (r *reader) readOrSkip(ctx context.Context, name seal.Name, isLast bool) error {
	if r.Times != (seal.Span{}) && !isLast {
		skipped, err := r.trySkip(name)
		if skipped || err != nil {
			return errors.Join(err, ctx.Err())
		}
	}
	return r.readPair(ctx, Place{Name: name}, isLast)
}

// trySkip looks only at the first and the last record of a file. That is enough to keep the
// chain linked, so a file that is gone is still noticed. A file that is in any way unusual is not skipped.
func (r *reader) trySkip(name seal.Name) (bool, error) {
	first, err := readFirst(r.files, name)
	if err != nil || !first.valid {
		return false, err
	}
	tail, err := ReadTail(r.files, name, []string{first.Key})
	head := &tail.Head
	if err != nil || head.EventTimes().Overlaps(r.Times) {
		return false, nil //nolint:nilerr // reading the file meets it again, and knows more
	}
	plain := tail.IsClean && first.Key == head.Key && first.Archive == head.Archive && len(first.Abandoned) < seal.MaxAbandoned
	opensChain := r.last.N == 0 && (r.trust.anyKey || r.trust.keys[first.Key])
	continuesChain := r.trust.last && follows(&r.last, &first.Record)
	if !plain || !opensChain && !continuesChain {
		return false, nil
	}
	if _, err := r.link(&first, name, name.Data()); err != nil {
		return false, err
	}
	r.last = *head
	r.skipped = append(r.skipped, name)
	return true, nil
}

// readFirst returns the first line of a seal file.
func readFirst(files seal.Files, name seal.Name) (sealLine, error) {
	l := sealLine{number: 1}
	f, err := seal.Open(files, name.Seal(), nil)
	if errors.Is(err, os.ErrNotExist) || seal.IsDamage(err) {
		return l, nil
	}
	if err != nil {
		return l, err
	}
	defer f.Close()
	w := windowOn(f)
	defer w.release()
	text, _ := w.in.ReadSlice('\n') // a part of a line is not valid
	l.valid = l.Decode(text, new(seal.Record)) == nil && l.Signed(text)
	return l, nil
}

// findSkippedPrunes searches the seals of skipped files for the prune that explains why the
// chain begins where it does. That is the latest as a rule, so the newest file comes first.
func (r *reader) findSkippedPrunes() error {
	for _, name := range slices.Backward(r.skipped) {
		if r.allBreaksExplained() {
			break
		}
		err := eachLineAt(r.files, Place{Name: name}, func(l *sealLine) error {
			if l.valid && l.Pruned != nil && r.trust.keys[l.Key] && l.Archive == r.Archive {
				r.prunes = append(r.prunes, *l.Pruned)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
