package admin

import "net/http"

func (s *Server) getSlow(w http.ResponseWriter, r *http.Request) { http.NotFound(w, r) }

func (s *Server) getClients(w http.ResponseWriter, r *http.Request) { http.NotFound(w, r) }
