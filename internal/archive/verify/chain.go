package verify

import (
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// link checks that r, whose own signature holds, follows the record before it.
func (v *verifier) link(r *seal.Record, name seal.Name, line int64) {
	at := func(kind, message string) {
		v.add(Finding{Kind: kind, File: name.Seal(), FirstLine: line, LastLine: line, Message: message})
	}
	switch last := &v.last; {
	case last.N == 0:
		v.first = *r
	case r.Archive != last.Archive:
		at(Altered, "the record belongs to another archive")
	case r.N > last.N+1 && name != v.lastName && line == 1:
		v.addf(Missing, "", "seal records %d to %d are gone: a whole file between %s and %s, or the end of the first",
			last.N+1, r.N-1, last.File, r.File)
	case r.N > last.N+1:
		v.addf(Missing, name.Seal(), "seal records %d to %d are gone or unreadable", last.N+1, r.N-1)
	case r.N != last.N+1 || r.Prev != last.Hash:
		at(Altered, "the record does not follow the one before it")
	}
	if r.File != name.Data() {
		at(Altered, "the record was written for "+r.File)
	}
	if v.last.N > 0 && r.Key != v.last.Key {
		v.changeKey(r, name)
	}
	if !slices.Contains(v.span, r.Key) {
		v.span = append(v.span, r.Key)
	}

	v.abandoned = append(v.abandoned, r.Abandoned...)
	if r.Pruned != nil {
		v.pruned = r.Pruned
	}
	if v.began.IsZero() && r.Lines > 0 {
		v.began = r.StreamTime
	}
	v.matchCheckpoints(r)
	if r.Filtered {
		v.report.NotJudged = "the archive is filtered"
	}
	v.report.Records++
	v.last, v.lastName = *r, name
}

// changeKey judges a record whose key is not that of the record before.
func (v *verifier) changeKey(r *seal.Record, name seal.Name) {
	switch {
	case r.NewKey && r.Prev == v.last.Hash && r.EndorsedBy(v.last.Key):
		v.addf(KeyChange, name.Seal(), "at record %d the key %.16s hands over to %.16s", r.N, v.last.Key, r.Key)
		return
	case r.NewKey:
		v.addf(KeyChange, name.Seal(), "at record %d the key %.16s takes over from %.16s, which was lost and does not vouch for it", r.N, r.Key, v.last.Key)
	default:
		v.addf(OtherKey, name.Seal(), "record %d is signed by another key, %.16s, than the one before it", r.N, r.Key)
	}
	v.endSpan()
}

// endSpan judges a stretch of the chain within which each key endorsed the
// next. One trusted key carries it all: later records by the endorsements, and
// earlier ones by the hashes under its signature.
func (v *verifier) endSpan() {
	trusted := v.Keys == nil || slices.ContainsFunc(v.span, func(key string) bool { return slices.Contains(v.Keys, key) })
	for _, key := range v.span {
		v.keys[key] = v.keys[key] || trusted
	}
	if !trusted && v.span != nil {
		v.addf(OtherKey, "", "the records up to %d are signed by another key, %.16s, than the given one", v.last.N, v.span[0])
	}
	v.span = nil
}

// wasPruned reports whether a signed prune covers the name.
func (v *verifier) wasPruned(name seal.Name) bool {
	if v.pruned == nil {
		return false
	}
	through, _ := seal.ParseName(v.pruned.Through)
	return name.Compare(through) <= 0
}

// checkBeginning accounts for files that are not there.
func (v *verifier) checkBeginning() {
	for _, name := range v.gone {
		if !v.wasPruned(name) {
			v.addf(Missing, name.Data(), "the file is gone, and its seals remain")
		}
	}
	p, before := v.pruned, max(v.first.N, 1)-1
	if p != nil {
		v.addf(Pruned, "", "the files up to %s were pruned on record, as stored before %s", p.Through, p.Before.Format("2006-01-02T15:04:05Z"))
	}
	firstName, _ := seal.ParseName(v.first.File)
	switch {
	case before == 0, v.wasPruned(firstName): // the latter is a prune that has not finished
	case p == nil || before != p.Record:
		v.addf(Missing, "", "the archive begins with %s at seal record %d: the first file is gone, and no prune is on record for it", v.first.File, v.first.N)
	case v.first.Prev != p.Hash:
		v.addf(Altered, v.first.File, "the first record does not follow the last that was pruned")
	}
}
