FROM proctor-base

COPY payroll /workspace/payroll
