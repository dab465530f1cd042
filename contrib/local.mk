EXTRA_DIST += contrib/build-deb contrib/debian contrib/gateway contrib/haproxy.cfg \
	contrib/larder.bash contrib/larder.logrotate contrib/monitoring contrib/systemd

# Bash loads a completion by the command's name, so one file is installed under all three.
completiondir = $(datadir)/bash-completion/completions
COMPLETED_COMMANDS = larder larderctl larder-sim

install-data-local: install-completion
uninstall-local: uninstall-completion
.PHONY: install-completion uninstall-completion

install-completion:
	$(MKDIR_P) "$(DESTDIR)$(completiondir)"
	for name in $(COMPLETED_COMMANDS); do \
		$(INSTALL_DATA) $(srcdir)/contrib/larder.bash "$(DESTDIR)$(completiondir)/$$name" || exit; \
	done

uninstall-completion:
	for name in $(COMPLETED_COMMANDS); do rm -f "$(DESTDIR)$(completiondir)/$$name"; done
