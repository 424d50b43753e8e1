package web

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"backcalc/estimator"
	"backcalc/internal/alarm"
	"backcalc/internal/store"
)

func (s *Server) alarms(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, append([]alarm.Alarm{}, s.opt.Plant.Status().Alarms...))
}

type alarmAction struct {
	ID   string `json:"id"`
	By   string `json:"by"`
	Note string `json:"note"`
}

func (s *Server) acknowledge(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		alarmAction
		All bool `json:"all"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if body.All == (body.ID != "") {
		return invalid(`give either the alarm's id or "all": true`)
	}
	return s.act(w, r, alarm.Acknowledge, body.alarmAction, 0)
}

func (s *Server) shelve(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		alarmAction
		Seconds int32 `json:"seconds"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	return s.act(w, r, alarm.Shelve, body.alarmAction, time.Duration(body.Seconds)*time.Second)
}

func (s *Server) unshelve(w http.ResponseWriter, r *http.Request) error {
	var body alarmAction
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	return s.act(w, r, alarm.Unshelve, body, 0)
}

func (s *Server) act(w http.ResponseWriter, r *http.Request, c alarm.Change, a alarmAction, d time.Duration) error {
	if err := errors.Join(checkText("by", a.By, maxName), checkText("note", a.Note, maxNote)); err != nil {
		return err
	}
	if err := s.opt.Plant.Alarm(r.Context(), alarm.Request{Change: c, ID: a.ID, For: d, By: a.By, Note: a.Note}); err != nil {
		return err
	}
	return s.alarms(w, r)
}

type sampleJSON struct {
	Time    string            `json:"time"`
	Analyte estimator.Analyte `json:"analyte"`
	Value   *float64          `json:"value"` // a pointer, so that a missing value is not read as zero
	SpanS   int32             `json:"span_s"`
	Note    string            `json:"note"`
}

func newSampleJSON(s store.Sample) sampleJSON {
	return sampleJSON{s.Start.UTC().Format(time.RFC3339), s.Analyte, &s.Value, int32(s.Span.Seconds()), s.Note}
}

func (s *Server) addSample(w http.ResponseWriter, r *http.Request) error {
	var body sampleJSON
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	start, err := s.parseTime("time", body.Time)
	if err != nil {
		return err
	}
	if body.Value == nil {
		return invalid("value: missing; give the result in mg/L")
	}
	if err := checkText("note", body.Note, maxNote); err != nil {
		return err
	}
	sample := store.Sample{
		Sample: estimator.Sample{Analyte: body.Analyte, Start: start, Span: time.Duration(body.SpanS) * time.Second, Value: *body.Value},
		Note:   body.Note,
	}
	if err := s.opt.Store.AddSamples(r.Context(), s.opt.Plant.Status().Now, sample); err != nil {
		return err
	}
	return writeJSON(w, newSampleJSON(sample))
}

func (s *Server) upset(w http.ResponseWriter, r *http.Request) error {
	if s.opt.Demo == nil {
		return &refusal{http.StatusNotFound, "only the demo has upsets; run backcalc demo"}
	}
	var body struct {
		Upset Upset `json:"upset"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if !slices.Contains([]Upset{Storm, ToxicShock, FrozenProbe}, body.Upset) {
		return invalid("upset: %q is not known; use storm, toxic_shock or frozen_probe", body.Upset)
	}
	if err := s.opt.Demo.Cause(body.Upset); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
