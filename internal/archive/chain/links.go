package chain

import (
	"cmp"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// link makes a valid record the last of the chain, and reports whether it is trusted.
// It makes a finding of each way in which the record does not follow the one before.
func (r *reader) link(l *sealLine, name seal.Name, file string) (trusted bool, err error) {
	r.checkOrder(l, name)
	if l.File != file {
		r.reportAt(l, name, "the record was written for "+l.File)
	}
	if r.last.N > 0 && l.Key != r.last.Key {
		r.reportKeyChange(l, name)
	}
	trusted, err = r.trust.judge(&r.last, &l.Record, Place{Name: name, Offset: l.offset})
	if err != nil {
		return false, err
	}
	if trusted && l.V > seal.Version { // a stranger's must not keep us from reading on
		return false, newerError(l)
	}
	if trusted {
		r.endUntrusted()
		r.Archive = cmp.Or(r.Archive, l.Archive)
	} else if r.untrustedKey == "" {
		r.untrustedKey = l.Key
	}
	// Archives may share a key, so the key alone does not make a record one of ours.
	trusted = trusted && l.Archive == r.Archive && l.File == file
	if trusted {
		r.takeNote(&l.Record, name)
	}
	r.last, r.lastName = l.Record, name
	return trusted, nil
}

func (r *reader) reportAt(l *sealLine, name seal.Name, message string) {
	r.Report(NewFinding(Altered, name.Seal(), "%s", message).atLines(l.number, l.number))
}

// checkOrder compares a record's number and links with the record before.
func (r *reader) checkOrder(l *sealLine, name seal.Name) {
	switch last := &r.last; {
	case last.N == 0:
		r.first = l.Record
		r.noteBreak(&l.Record, name)
	case l.Archive != last.Archive:
		r.reportAt(l, name, "the record belongs to another archive")
	case l.N > last.N+1 && l.number == 1:
		r.noteBreak(&l.Record, name)
	case l.N > last.N+1:
		r.reportf(Missing, name.Seal(), "seal records %d to %d are gone or unreadable", last.N+1, l.N-1)
	case l.N != last.N+1 || l.Prev != last.Hash:
		r.reportAt(l, name, "the record does not follow the one before it")
	}
}

// reportKeyChange is for a record whose key is not that of the record before.
func (r *reader) reportKeyChange(l *sealLine, name seal.Name) {
	switch old := r.last.Key; {
	case follows(&r.last, &l.Record):
		r.reportf(KeyChange, name.Seal(), "at record %d the key %.16s hands over to %.16s", l.N, old, l.Key)
	case l.NewKey:
		r.reportf(KeyChange, name.Seal(), "at record %d the key %.16s takes over from %.16s, which was lost and does not vouch for it", l.N, l.Key, old)
	case l.number == 1 && l.N > r.last.N+1 && r.trust.keys[old] && r.trust.keys[l.Key]:
		// The change may be among the records that are gone, which are judged by themselves.
	default:
		r.reportf(OtherKey, name.Seal(), "record %d is signed by another key, %.16s, than the one before it", l.N, l.Key)
	}
}

// endUntrusted reports the records in a row, up to the last, for which no given key vouches.
func (r *reader) endUntrusted() {
	if r.untrustedKey != "" && !r.trust.anyKey {
		r.reportf(OtherKey, "", "the records up to %d are signed by another key, %.16s, than the given one", r.last.N, r.untrustedKey)
	}
	r.untrustedKey = ""
}

// takeNote keeps what a trusted record says about the rest of the archive.
func (r *reader) takeNote(record *seal.Record, name seal.Name) {
	r.abandoned = append(r.abandoned, record.Abandoned...)
	if record.Pruned != nil {
		r.prunes = append(r.prunes, *record.Pruned)
	}
	if record.Kind == seal.KindRestart {
		r.reportf(Restarted, name.Seal(), "at record %d, on %s, the shipper found the archive shorter than it had been, "+
			"as after a restore from a backup, and read the stream again after message %d",
			record.N, record.Time.Format(timeLayout), record.StreamSeq)
	}
}

const timeLayout = "2006-01-02T15:04:05Z"
