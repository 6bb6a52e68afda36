// Package when reads times and ages as people type them.
package when

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	days    = regexp.MustCompile(`^(\d+(?:\.\d+)?)([dw])(.*)$`)
	months  = regexp.MustCompile(`^[\d.]+M$`)
	minutes = regexp.MustCompile(`(?i)^ *[\d.]+ *m *$`)
	// An unescaped + in a URL arrives as a space.
	spacedOffset = regexp.MustCompile(`(:\d\d(?:\.\d+)?) (\d\d:\d\d)$`)

	errAge    = errors.New("expected a length of time such as 30s, 15m, 24h or 90d")
	errMonths = errors.New("this could mean months or minutes; write days (180d) or seconds (360s)")
	errTime   = errors.New("expected RFC 3339 (2026-01-31T09:00:00Z), a date (2026-01-31, which is UTC) or an age (24h, 90d); " +
		"other dates, and times without a zone, are ambiguous")
)

// Age reads a Go duration that is not negative and may start with days (d) or weeks (w).
func Age(text string) (time.Duration, error) {
	text = strings.ReplaceAll(text, " ", "")
	if months.MatchString(text) {
		return 0, errMonths
	}
	text = strings.ToLower(text)
	var hours float64
	if m := days.FindStringSubmatch(text); m != nil {
		count, _ := strconv.ParseFloat(m[1], 64) // too large is caught below
		hours = count * 24
		text = "0s" + m[3]
		if m[2] == "w" {
			hours *= 7
		}
	}
	d, err := time.ParseDuration(text)
	if total := hours*float64(time.Hour) + float64(d); err != nil || d < 0 || total >= math.MaxInt64 {
		return 0, errAge
	}
	return time.Duration(hours*float64(time.Hour)) + d, nil
}

// CheckRemoval refuses an age such as 6m where taking months for minutes would remove data.
func CheckRemoval(text string) error {
	if minutes.MatchString(text) {
		return errMonths
	}
	return nil
}

// Time reads a time with a zone, a UTC date, or an age counted back from now.
func Time(text string, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	if age, err := Age(text); err == nil && text != "0" {
		return now.Add(-age), nil
	} else if errors.Is(err, errMonths) {
		return time.Time{}, err
	}
	text = strings.Replace(spacedOffset.ReplaceAllString(strings.ToUpper(text), "$1+$2"), " ", "T", 1)
	for _, layout := range []string{time.RFC3339Nano, "2006-01-02T15:04Z07:00", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errTime
}
