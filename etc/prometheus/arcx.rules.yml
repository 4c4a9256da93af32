groups:
  - name: arcx
    rules:
      - alert: ArcxDown
        expr: up{job="arcx"} == 0
        for: 2m
      - alert: ArcxCannotAudit
        expr: arcx_audit_writable == 0
      - alert: ArcxAuditDiskLow
        expr: arcx_audit_disk_low == 1
      - alert: ArcxAuditFlood
        expr: increase(arcx_audit_summarised_total[15m]) > 0
      - alert: ArcxReloadFailed
        expr: arcx_last_reload_successful == 0
        for: 10m
      - alert: ArcxCertificateExpires
        expr: arcx_certificate_expiry_timestamp_seconds - time() < 14 * 86400
      - alert: ArcxGuessing
        expr: increase(arcx_bans_total[15m]) > 0
      - alert: ArcxFleetListOld
        expr: arcx_fleet_list_age_seconds > arcx_fleet_max_age_seconds / 4
      - alert: ArcxFleetMembersBehind
        expr: arcx_fleet_members_behind > 0
        for: 10m
