package slogaudit

import (
	"log"
	"log/slog"
	"os"
	"reflect"
	"runtime"
	"strings"
)

// logBridge breaks the circle that slog.SetDefault closes around slog's
// built-in default handler. That handler writes through package log, which
// SetDefault points back at us while it holds its lock. So lines that come from
// package log go to where package log wrote before, not to Next again.
type logBridge struct{ before *log.Logger }

// newLogBridge returns nil unless next is, or wraps, the built-in default handler.
func newLogBridge(next slog.Handler) *logBridge {
	if !reachesDefault(reflect.ValueOf(next), 0) {
		return nil
	}
	out := log.Writer()
	if reflect.TypeOf(out).String() == "*slog.handlerWriter" { // SetDefault came first
		return &logBridge{log.New(os.Stderr, log.Prefix(), log.LstdFlags)}
	}
	return &logBridge{log.New(out, log.Prefix(), log.Flags()&^(log.Lshortfile|log.Llongfile))}
}

var handlerType = reflect.TypeFor[slog.Handler]()

// reachesDefault follows only fields that hold handlers, which are set once.
func reachesDefault(v reflect.Value, depth int) bool {
	if !v.IsValid() || depth > 32 {
		return false
	}
	if v.Type().String() == "*slog.defaultHandler" {
		return true
	}
	switch v.Kind() {
	case reflect.Interface, reflect.Pointer:
		return reachesDefault(v.Elem(), depth+1)
	case reflect.Slice:
		for i := range v.Len() {
			if reachesDefault(v.Index(i), depth+1) {
				return true
			}
		}
	case reflect.Struct:
		for i := range v.NumField() {
			t := v.Field(i).Type()
			if t.Kind() == reflect.Slice {
				t = t.Elem()
			}
			if t.Implements(handlerType) && reachesDefault(v.Field(i), depth+1) {
				return true
			}
		}
	}
	return false
}

// madeByLog reports whether package log made r, and so holds its lock now.
func (*logBridge) madeByLog(r *slog.Record) bool {
	if r.NumAttrs() > 0 {
		return false
	}
	var callers [32]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	for {
		frame, more := frames.Next()
		if frame.Function == "log/slog.(*handlerWriter).Write" {
			return true
		}
		if !more {
			return false
		}
	}
}

func (b *logBridge) write(r *slog.Record) error {
	return b.before.Output(0, strings.TrimPrefix(r.Message, b.before.Prefix()))
}
