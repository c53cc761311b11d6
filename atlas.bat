@echo off
rem Starts the atlas. This file is ASCII, so that every code page reads it alike.
setlocal
pushd "%~dp0"
if not exist windows\start.py goto zipped

rem The Microsoft Store's stand-in for Python fails this test, as does an old or 32-bit Python.
set "test=import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"
for %%P in ("py -3" "python" "python3") do (
    set "python=%%~P"
    call %%~P -c "%test%" <nul >nul 2>nul && goto found
)
chcp 65001 >nul
type windows\no-python.txt
goto wait

:found
call %python% windows\start.py && exit /b 0
goto wait

:zipped
rem Run from inside a zip, this file is alone. The line says: unpack all of the zip first.
powershell -NoProfile -Command "[regex]::Unescape('\uba3c\uc800 zip \ud30c\uc77c\uc758 \uc555\ucd95\uc744 \ubaa8\ub450 \ud480\uc5b4 \uc8fc\uc138\uc694.')"

:wait
pause
exit /b 1
