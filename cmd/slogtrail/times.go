package main

import (
	"errors"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/text/when"
)

const timeForms = "RFC 3339, a date, or an age such as 24h"

// pastTime reads a flag's time; zero if it is not given.
func pastTime(flag, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	now := time.Now()
	t, err := when.Time(text, now)
	if err == nil && t.After(now) {
		err = errors.New("that is in the future")
	}
	if err != nil {
		return t, admin.Usagef("%s %s: %w", flag, text, err)
	}
	return t, nil
}
