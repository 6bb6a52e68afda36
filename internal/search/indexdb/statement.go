package indexdb

import (
	"strings"
	"unicode/utf8"

	"github.com/slogtrail/slogtrail/internal/search"
)

// statement is SQL under construction, with its values apart from its text.
type statement struct {
	strings.Builder
	args []any
}

func sqlf(text string, args ...any) *statement { return new(statement).add(text, args...) }

func (s *statement) add(text string, args ...any) *statement {
	s.WriteString(text)
	s.args = append(s.args, args...)
	return s
}

func placeholders(n int) string { return "?" + strings.Repeat(",?", n-1) }

var likeText = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

// selecting starts a query over the filter's events, using the index that suits it.
func (db *DB) selecting(what string, f search.Filter) *statement {
	// A pattern within one resource can use that column's index.
	if actions := f.Any[search.Action]; len(actions) == 1 && search.Action.IsPattern(actions[0]) {
		if resource, _, ok := strings.Cut(actions[0], "."); ok && !strings.Contains(resource, "*") {
			f.Any[search.Resource] = []string{resource}
		}
	}
	return db.where(sqlf("SELECT "+what+db.dialect.from(bestIndex(&f))), &f)
}

func bestIndex(f *search.Filter) string {
	for c := range search.Columns {
		if c == search.Action && f.Violations != nil && *f.Violations { // they are rare
			return "violations"
		}
		if values := f.Any[c]; len(values) == 1 && !c.IsPattern(values[0]) {
			return c.String()
		}
	}
	return "time"
}

func (db *DB) where(s *statement, f *search.Filter) *statement {
	s.add(" WHERE 1 = 1")
	if !f.Since.IsZero() {
		s.add(" AND time >= ?", search.Nanos(f.Since))
	}
	if !f.Until.IsZero() {
		s.add(" AND time < ?", search.Nanos(f.Until))
	}
	for c := range search.Columns {
		joint := " AND ("
		for _, value := range f.Any[c] {
			s.add(joint + c.String())
			switch {
			case !c.IsPattern(value):
				s.add(" = ?", value)
			case db.dialect.postgres:
				s.add(` LIKE ? ESCAPE '\'`, strings.ReplaceAll(likeText.Replace(value), "*", "%"))
			default:
				s.add(" GLOB ?", value) // a pattern has no other special character
			}
			joint = " OR "
		}
		if f.Any[c] != nil {
			s.add(")")
		}
	}
	if f.PathPrefix != "" {
		s.add(" AND substr(path, 1, ?) = ?", utf8.RuneCountInString(f.PathPrefix), f.PathPrefix)
	}
	if f.Violations != nil { // as text, or the partial index could not be used
		s.add([...]string{" AND violations = 0", " AND violations = 1"}[bit(*f.Violations)])
	}
	if f.Header != "" {
		s.add(" AND EXISTS (SELECT 1 FROM headers WHERE headers.id = events.id AND name = ?", f.Header)
		if f.HeaderValue != nil {
			s.add(" AND value = ?", *f.HeaderValue)
		}
		s.add(")")
	}
	if f.Text != "" {
		s.add(" AND event "+db.dialect.like+` ? ESCAPE '\'`, "%"+likeText.Replace(f.Text)+"%")
	}
	return s
}
