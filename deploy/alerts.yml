# Alert rules for Prometheus. They expect the engines to be scraped under the job name "signwright".
groups:
  - name: signwright
    rules:
      - alert: SignwrightEngineDown
        expr: up{job="signwright"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The engine at {{ $labels.instance }} does not answer."

      - alert: SignwrightSignDown
        expr: signwright_sign_connected == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The sign {{ $labels.sign }} at {{ $labels.instance }} has a fault."

      - alert: SignwrightDeviceDown
        expr: signwright_device_connected == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The device {{ $labels.device }} at {{ $labels.instance }} has a fault."

      - alert: SignwrightReleaseRefused
        expr: signwright_release_refused == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The engine at {{ $labels.instance }} has refused a release, and runs an earlier one."

      # This is for every other lasting error, such as a broken script or a full disk.
      - alert: SignwrightError
        expr: >
          signwright_problems{level="error",ongoing="true"} > 0
          unless on (job, instance)
          (signwright_sign_connected == 0 or signwright_device_connected == 0 or signwright_release_refused == 1)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The site at {{ $labels.instance }} has an error; `signwright status` names it."
